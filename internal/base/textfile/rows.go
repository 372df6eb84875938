package textfile

import (
	"bytes"
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"strings"
)

// maxTableBytes has room for 500 rows of 500 numbers.
const maxTableBytes = 4 << 20

// Row is one row of a spreadsheet that is not empty.
type Row struct {
	// Line counts from 1, for messages.
	Line int
	// Cells have no surrounding spaces, and the last one is not empty.
	Cells []string
}

// Cell returns the cell in a column, which is empty past the end of the row.
func (r Row) Cell(column int) string {
	if column >= len(r.Cells) {
		return ""
	}
	return r.Cells[column]
}

// Rows splits decoded text into cells at commas, semicolons or tabs, whichever
// it uses. It drops empty rows, lines that start with #, and Excel's sep= line.
func Rows(text []byte) ([]Row, error) {
	if len(text) > maxTableBytes {
		return nil, fmt.Errorf("the table is too large: the limit is %d MiB", maxTableBytes>>20)
	}
	reader := csv.NewReader(bytes.NewReader(text))
	reader.Comma = separator(text)
	reader.Comment = '#'
	reader.FieldsPerRecord = -1
	reader.LazyQuotes = true
	reader.TrimLeadingSpace = reader.Comma != '\t'
	var rows []Row
	for {
		cells, err := reader.Read()
		if errors.Is(err, io.EOF) {
			return rows, nil
		}
		if err != nil {
			return nil, err
		}
		line, _ := reader.FieldPos(0)
		if cells = trim(cells); len(cells) > 0 && !strings.HasPrefix(cells[0], "sep=") {
			rows = append(rows, Row{Line: line, Cells: cells})
		}
	}
}

// separator picks the mark that most lines hold. A comma loses a tie, since it
// may be a decimal comma.
func separator(text []byte) rune {
	best, most := ',', 0
	for _, candidate := range "\t;," {
		count := 0
		for line := range bytes.Lines(text) {
			if line[0] != '#' && bytes.ContainsRune(bytes.TrimRight(line, " \t\n"), candidate) {
				count++
			}
		}
		if count > most {
			best, most = candidate, count
		}
	}
	return best
}

func trim(cells []string) []string {
	used := 0
	for column := range cells {
		if cells[column] = strings.TrimSpace(cells[column]); cells[column] != "" {
			used = column + 1
		}
	}
	return cells[:used]
}
