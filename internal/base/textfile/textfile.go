// Package textfile decodes settings, tables and lists as editors and
// spreadsheets save them. It is never used on log entries, which are bytes.
package textfile

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"unicode/utf8"

	"golang.org/x/text/encoding/unicode"

	"github.com/carousel-log/carousel/internal/base/files"
)

var markUTF8 = []byte{0xEF, 0xBB, 0xBF}

// Read returns the decoded text of the file at path. Its errors name the file.
func Read(path string) ([]byte, error) {
	saved, err := files.Read(path)
	if err != nil {
		return nil, err
	}
	text, err := Decode(saved)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return text, nil
}

// Decode returns saved as UTF-8 with LF line ends and no byte-order mark. It
// accepts UTF-8 and UTF-16, and refuses the rest rather than guess a code page.
func Decode(saved []byte) ([]byte, error) {
	text, err := toUTF8(saved)
	if err != nil {
		return nil, err
	}
	// A tool that adds a mark to a file that has one leaves two.
	for bytes.HasPrefix(text, markUTF8) {
		text = text[len(markUTF8):]
	}
	if bytes.IndexByte(text, '\r') >= 0 {
		text = bytes.ReplaceAll(bytes.ReplaceAll(text, []byte("\r\n"), []byte("\n")), []byte("\r"), []byte("\n"))
	}
	if err := checkLines(text); err != nil {
		return nil, err
	}
	return text, nil
}

func toUTF8(saved []byte) ([]byte, error) {
	if isNarrowText(saved) && bytes.IndexByte(saved, 0) < 0 {
		return saved, nil
	}
	switch wide := Sniff(saved); {
	case wide.unitBytes == 4:
		return nil, errors.New("the text is UTF-32; save it as UTF-8")
	case wide.order == binary.LittleEndian, wide.order == nil && startsWithWideLetter(saved, 0):
		return fromUTF16(saved, unicode.LittleEndian)
	case wide.order == binary.BigEndian, startsWithWideLetter(saved, 1):
		return fromUTF16(saved, unicode.BigEndian)
	}
	return saved, nil
}

// startsWithWideLetter recognises UTF-16 that is too short for Sniff by the zero byte
// beside its first character, which text in UTF-8 never has.
func startsWithWideLetter(saved []byte, lowByte int) bool {
	return len(saved) >= 2 && saved[lowByte] != 0 && saved[1-lowByte] == 0
}

func fromUTF16(saved []byte, order unicode.Endianness) ([]byte, error) {
	if len(saved)%2 != 0 {
		return nil, errors.New("the text is UTF-16 but ends in half a character")
	}
	return unicode.UTF16(order, unicode.UseBOM).NewDecoder().Bytes(saved)
}

func checkLines(text []byte) error {
	number := 0
	for line := range bytes.Lines(text) {
		number++
		if bytes.IndexByte(line, 0) >= 0 {
			return fmt.Errorf("line %d holds a zero byte, so this is not plain text; save it as UTF-8 text", number)
		}
		if !utf8.Valid(line) {
			return fmt.Errorf("line %d is neither UTF-8 nor UTF-16; save the file as UTF-8", number)
		}
	}
	return nil
}
