package placement

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/carousel-log/carousel/internal/base/textfile"
)

const (
	maxRegions   = 500
	maxRoundTrip = 10 * time.Second
)

var (
	milliseconds = regexp.MustCompile(`^(\d+(?:[.,]\d*)?(?:[eE][+-]?\d+)?|[.,]\d+)[\s\p{Zs}]*(?:ms)?$`)
	// ambiguous matches 1,200, which means 1.2 in one country and 1200 in the next.
	ambiguous = regexp.MustCompile(`^[1-9],\d{3}$`)
)

// Load reads a table from a CSV file; see Parse.
func Load(path string) (Table, error) {
	text, err := textfile.Read(path)
	if err != nil {
		return Table{}, err
	}
	table, err := Parse(text)
	if err != nil {
		return Table{}, fmt.Errorf("%s: %w", path, err)
	}
	return table, nil
}

// Parse reads round trips in milliseconds from CSV whose first row and first
// column name the regions. One triangle is enough; where both directions are
// given, their mean is used. Title rows and empty margins are passed over.
func Parse(text []byte) (Table, error) {
	rows, err := textfile.Rows(text)
	if err != nil {
		return Table{}, err
	}
	rows = withoutMargin(rows)
	header := findHeader(rows)
	if header < 0 {
		return Table{}, errors.New("found no table: it needs a row of region names, then a row of round trips for each region")
	}
	sheet := sheet{header: rows[header], given: map[[2]int]time.Duration{}}
	if err := sheet.nameRegions(rows[header+1:]); err != nil {
		return Table{}, err
	}
	for _, row := range rows[header+1:] {
		if err := sheet.readRow(row); err != nil {
			return Table{}, fmt.Errorf("line %d: %w", row.Line, err)
		}
	}
	return sheet.complete()
}

func withoutMargin(rows []textfile.Row) []textfile.Row {
	for len(rows) > 0 && !slices.ContainsFunc(rows, func(row textfile.Row) bool { return row.Cells[0] != "" }) {
		for i := range rows {
			rows[i].Cells = rows[i].Cells[1:]
		}
	}
	return rows
}

// findHeader returns the row above the first one with a number in it, or above
// the first that is named after one of its columns.
func findHeader(rows []textfile.Row) int {
	for i := 0; i+1 < len(rows); i++ {
		names, below := Table{Regions: rows[i].Cells[1:]}, rows[i+1].Cells
		if len(names.Regions) == 0 {
			continue
		}
		if below[0] != "" && (names.Index(below[0]) >= 0 || slices.ContainsFunc(below[1:], milliseconds.MatchString)) {
			return i
		}
	}
	return -1
}

// sheet is a table being read.
type sheet struct {
	Table
	header textfile.Row
	given  map[[2]int]time.Duration
}

// nameRegions lists the regions in the order of the columns. The first row's
// region goes in front if it has no column, as in a printed upper triangle.
func (s *sheet) nameRegions(rows []textfile.Row) error {
	if columns := len(s.header.Cells) - 1; columns > maxRegions {
		return fmt.Errorf("the table has %d regions; the limit is %d", columns, maxRegions)
	}
	for column, name := range s.header.Cells[1:] {
		if name == "" || s.Index(name) >= 0 {
			return fmt.Errorf("line %d: column %d needs a region name of its own, not %q", s.header.Line, column+2, name)
		}
		s.Regions = append(s.Regions, name)
	}
	if first := rows[0].Cells[0]; s.Index(first) < 0 {
		s.Regions = slices.Insert(s.Regions, 0, first)
	}
	if last := rows[len(rows)-1]; s.Index(last.Cells[0]) < 0 && len(last.Cells) > 1 {
		s.Regions = append(s.Regions, last.Cells[0])
	}
	if len(s.Regions) > maxRegions {
		return fmt.Errorf("the table has %d regions; the limit is %d", len(s.Regions), maxRegions)
	}
	return nil
}

func (s *sheet) readRow(row textfile.Row) error {
	from := s.Index(row.Cells[0])
	if len(row.Cells) == 1 {
		return nil // The empty row of a triangle, or a note under the table.
	}
	if from < 0 {
		return fmt.Errorf("region %q has no column in line %d", row.Cells[0], s.header.Line)
	}
	if len(row.Cells) > len(s.header.Cells) {
		return fmt.Errorf("%d cells, but line %d has %d; a decimal comma needs quotes or semicolons", len(row.Cells), s.header.Line, len(s.header.Cells))
	}
	for column := 1; column < len(row.Cells); column++ {
		if err := s.readCell(from, s.Index(s.header.Cells[column]), row.Cells[column]); err != nil {
			return fmt.Errorf("%q to %q: %w", row.Cells[0], s.header.Cells[column], err)
		}
	}
	return nil
}

func (s *sheet) readCell(from, to int, cell string) error {
	if from == to || strings.Trim(cell, "-–—") == "" {
		return nil
	}
	if _, twice := s.given[[2]int{from, to}]; twice {
		return errors.New("given twice")
	}
	roundTrip, err := parseRoundTrip(cell)
	s.given[[2]int{from, to}] = roundTrip
	return err
}

func parseRoundTrip(cell string) (time.Duration, error) {
	match := milliseconds.FindStringSubmatch(cell)
	if match == nil {
		return 0, fmt.Errorf("%q is not a number of milliseconds", cell)
	}
	if ambiguous.MatchString(match[1]) {
		return 0, fmt.Errorf("%q may have a decimal comma or a thousands comma; write it with a point or with neither", cell)
	}
	value, err := strconv.ParseFloat(strings.Replace(match[1], ",", ".", 1), 64)
	if err != nil || value > float64(maxRoundTrip.Milliseconds()) {
		return 0, fmt.Errorf("%q ms is above the limit of %v", cell, maxRoundTrip)
	}
	return time.Duration(value * float64(time.Millisecond)).Round(time.Microsecond), nil
}

func (s *sheet) complete() (Table, error) {
	for from := range s.Regions {
		row := make([]time.Duration, len(s.Regions))
		for to := range row {
			there, hasThere := s.given[[2]int{from, to}]
			back, hasBack := s.given[[2]int{to, from}]
			row[to] = there + back
			if hasThere && hasBack {
				row[to] /= 2
			} else if !hasThere && !hasBack && from != to {
				return Table{}, fmt.Errorf("the table from line %d has no round trip between %q and %q", s.header.Line, s.Regions[from], s.Regions[to])
			}
		}
		s.RoundTrips = append(s.RoundTrips, row)
	}
	return s.Table, nil
}
