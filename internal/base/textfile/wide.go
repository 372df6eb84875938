package textfile

import (
	"bytes"
	"encoding/binary"
	"slices"
	"unicode"
	"unicode/utf16"
	"unicode/utf8"
)

// sampleBytes is how much of a text tells its encoding.
const sampleBytes = 64 << 10

// A Wide encoding has units of more than one byte. The zero Wide is none.
type Wide struct {
	unitBytes int
	order     binary.ByteOrder
}

// UTF-32 comes first, since one of its marks begins with one of UTF-16's.
var wides = []Wide{{4, binary.LittleEndian}, {4, binary.BigEndian}, {2, binary.LittleEndian}, {2, binary.BigEndian}}

// Name is "UTF-16", "UTF-32" or empty.
func (w Wide) Name() string { return map[int]string{2: "UTF-16", 4: "UTF-32"}[w.unitBytes] }

// Sniff recognises UTF-16 and UTF-32 by the start of a text, with or without a
// byte-order mark. It takes UTF-8, a code page or binary data for neither.
func Sniff(start []byte) (found Wide) {
	start = start[:min(len(start), sampleBytes)]
	most, mayBeNarrow := 0, isNarrowText(start) || bytes.HasSuffix(start, []byte("\n"))
	for _, w := range wides {
		characters := w.decode(start)
		if len(characters) > 0 && characters[0] == '\ufeff' {
			return w
		}
		if signs := signsOfText(characters, mayBeNarrow); signs > most {
			found, most = w, signs
		}
	}
	return found
}

func (w Wide) decode(saved []byte) (characters []rune) {
	var units []uint16
	for ; len(saved) >= w.unitBytes; saved = saved[w.unitBytes:] {
		if w.unitBytes == 2 {
			units = append(units, w.order.Uint16(saved))
		} else {
			characters = append(characters, rune(w.order.Uint32(saved)))
		}
	}
	if last := len(units) - 1; last >= 0 && units[last]&0xFC00 == 0xD800 {
		units = units[:last] // The sample ends within a character.
	}
	return append(characters, utf16.Decode(units)...)
}

// signsOfText is zero unless the characters are text, and by more than chance: almost any
// two letters of UTF-8 also make a Chinese character in UTF-16. Only wide text has wide
// newlines, or many units whose upper byte is zero or one and the same control code.
func signsOfText(characters []rune, mayBeNarrow bool) int {
	const latinEnough, least = 8, 3
	var byUpperByte ['\t']int // Latin, Greek, Cyrillic, Hebrew, Arabic
	for i, r := range characters {
		switch {
		case i == latinEnough && byUpperByte[0] == i:
			return 2 * len(characters)
		case !isText(r):
			return 0
		case int(r>>8) < len(byUpperByte):
			byUpperByte[r>>8]++
		}
	}
	count, latin, other := len(characters), byUpperByte[0], slices.Max(byUpperByte[1:])
	hasLines := count > 1 && slices.Contains(characters, '\n')
	if hasLines || count >= least && (latin == count || !mayBeNarrow && (latin > 0 || 2*other > count)) {
		return 2*latin + other
	}
	return 0
}

func isText(r rune) bool {
	return r != utf8.RuneError && (unicode.IsGraphic(r) || unicode.IsSpace(r) || unicode.Is(unicode.Cf, r) || r == '\x1b')
}

// isNarrowText allows zero bytes, which some programs put between names.
func isNarrowText(saved []byte) bool {
	return !bytes.ContainsFunc(saved, func(r rune) bool { return r != 0 && !isText(r) })
}
