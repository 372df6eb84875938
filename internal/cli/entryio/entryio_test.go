package entryio

import (
	"bytes"
	"errors"
	"io"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
	"golang.org/x/text/encoding/unicode"

	"github.com/carousel-log/carousel/internal/log/wire"
	"github.com/carousel-log/carousel/internal/server/api/jsonl"
)

func readAll(input string, format Format) (entries []string, err error) {
	for reader := NewReader(strings.NewReader(input), format); ; {
		entry, err := reader.Next()
		if errors.Is(err, io.EOF) {
			return entries, nil
		} else if err != nil {
			return entries, err
		}
		entries = append(entries, string(entry))
	}
}

func TestInputAsPeopleSaveIt(t *testing.T) {
	for _, c := range []struct {
		format Format
		input  string
		want   []string
	}{
		{Lines, "a\r\nb\r\n\r\nc", []string{"a", "b", "", "c"}},
		{Lines, "\ufeffé \n\ufeff\xff\n", []string{"é ", "\ufeff\xff"}},
		{Lines, "", nil},
		{Raw, "\ufeffa\r\n", []string{"\ufeffa\r\n"}},
		{Raw, "", []string{""}},
		{JSONL, "\ufeff{\"index\": 7, \"data\": \"YQ==\"}\r\n\r\n  { \"data\" : \"\" }  ", []string{"a", ""}},
	} {
		got, err := readAll(c.input, c.format)
		require.NoError(t, err)
		require.Equal(t, c.want, got, "%s: %q", c.format, c.input)
	}
}

func TestBadInputNamesTheCauseAndTheLine(t *testing.T) {
	wide := func(order unicode.Endianness, mark unicode.BOMPolicy) string {
		text, err := unicode.UTF16(order, mark).NewEncoder().String("some text\r\n")
		require.NoError(t, err)
		return text
	}
	for _, c := range []struct {
		format      Format
		input, want string
	}{
		{Lines, wide(unicode.LittleEndian, unicode.UseBOM), "line 1: the input is UTF-16"},
		{Lines, wide(unicode.BigEndian, unicode.IgnoreBOM), "line 1: the input is UTF-16"},
		{Lines, "\xe9\x00\xe5\x65\x2c\x67\x9e\x8a\n\x00", "line 1: the input is UTF-16"}, // é日本語
		{JSONL, wide(unicode.LittleEndian, unicode.IgnoreBOM), "line 1: the input is UTF-16"},
		{Lines, "a\n" + strings.Repeat("x", wire.MaxEntryBytes+1), "line 2: the entry is too large"},
		{Raw, strings.Repeat("x", wire.MaxEntryBytes+1), "1 MiB"},
		{JSONL, "{\"data\": \"YQ==\"}\nplain text", "line 2"},
		{JSONL, `{"data": "not base64!"}`, "base64"},
		{JSONL, `{"index": 1}`, "data"},
	} {
		_, err := readAll(c.input, c.format)
		require.ErrorContains(t, err, c.want)
	}
}

func FuzzJSONLinesKeepAnyEntry(f *testing.F) {
	f.Add([]byte("a\r\n\x00\xff"))
	f.Add([]byte(`{"index": 7, "data": "YQ=="}`))
	f.Fuzz(func(t *testing.T, entry []byte) {
		_, _ = readAll(string(entry), JSONL) // must not panic
		got, err := decodeJSON(nil, bytes.TrimSpace(jsonl.Append(nil, 7, entry)))
		require.NoError(t, err)
		require.Equal(t, string(entry), string(got))
	})
}
