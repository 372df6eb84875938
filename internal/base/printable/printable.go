// Package printable keeps others' text from steering a terminal, or from hiding
// in what an operator reads. It spells out what cannot be seen as JSON does, in
// the form \u001b, so a line of JSON keeps its meaning.
package printable

import (
	"fmt"
	"io"
	"strings"
	"unicode"
	"unicode/utf16"
	"unicode/utf8"
)

const blankBraille = '\u2800'

// Is reports whether a character shows as itself, and does nothing else.
func Is(r rune) bool {
	if r < utf8.RuneSelf {
		return ' ' <= r && r <= '~'
	}
	return unicode.IsPrint(r) && r != blankBraille && !unicode.In(r, unicode.Other_Default_Ignorable_Code_Point, unicode.Variation_Selector)
}

// Line returns text that fits in one cell of a table.
func Line(text string) string { return string(escape(text, "")) }

// Clip cuts text that is longer than so many bytes, and marks the cut.
func Clip(text string, most int) string {
	if len(text) <= most {
		return text
	}
	return strings.ToValidUTF8(text[:most], "") + "…"
}

// A Writer lets newlines and tabs through. Each write must end with a whole character.
type Writer struct{ To io.Writer }

func (w Writer) Write(text []byte) (int, error) {
	if _, err := w.To.Write(escape(string(text), "\n\t")); err != nil {
		return 0, err
	}
	return len(text), nil
}

func escape(text, kept string) []byte {
	escaped := make([]byte, 0, len(text))
	for len(text) > 0 {
		r, size := utf8.DecodeRuneInString(text)
		switch {
		case r == utf8.RuneError && size == 1:
			escaped = fmt.Appendf(escaped, `\x%02x`, text[0])
		case Is(r) || strings.ContainsRune(kept, r):
			escaped = append(escaped, text[:size]...)
		default:
			for _, unit := range utf16.AppendRune(nil, r) {
				escaped = fmt.Appendf(escaped, `\u%04x`, unit)
			}
		}
		text = text[size:]
	}
	return escaped
}
