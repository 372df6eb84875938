package entryio

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"slices"

	"github.com/carousel-log/carousel/internal/base/textfile"
	"github.com/carousel-log/carousel/internal/log/wire"
)

// maxLineBytes has room for the largest entry in base64.
const maxLineBytes = wire.MaxEntryBytes * 3 / 2

var (
	markUTF8    = []byte{0xEF, 0xBB, 0xBF}
	errTooLarge = fmt.Errorf("the entry is %w: the limit is %d bytes (1 MiB)", wire.ErrTooLarge, wire.MaxEntryBytes)
)

// A Reader splits input into entries. It reads no further than it must, so a live pipe's lines come at once.
type Reader struct {
	format  Format
	input   *bufio.Reader
	line    int
	offset  int64
	decoded []byte
	// LoneCR is set if all the input was one line with carriage returns in it.
	LoneCR bool
	// Unterminated is set once the input has ended in a line with no newline.
	Unterminated bool
}

// NewReader reads input in a format.
func NewReader(input io.Reader, format Format) *Reader {
	return &Reader{format: format, input: bufio.NewReaderSize(input, maxLineBytes)}
}

// Offset returns how many bytes of input the entries so far took.
func (r *Reader) Offset() int64 { return r.offset }

// Next returns an entry, which lasts until the next call, or io.EOF after the last.
func (r *Reader) Next() ([]byte, error) {
	if r.format == Raw {
		return r.whole()
	}
	entry, err := r.nextLine()
	if r.format == JSONL {
		for err == nil && len(bytes.TrimSpace(entry)) == 0 {
			entry, err = r.nextLine()
		}
		if err == nil {
			r.decoded, err = decodeJSON(r.decoded[:0], entry)
			entry = r.decoded
		}
	}
	if err == nil && len(entry) > wire.MaxEntryBytes {
		err = errTooLarge
	}
	if err != nil && !errors.Is(err, io.EOF) {
		return nil, fmt.Errorf("line %d: %w", r.line, err)
	}
	return entry, err
}

func (r *Reader) whole() ([]byte, error) {
	if r.line++; r.line > 1 {
		return nil, io.EOF
	}
	entry, err := io.ReadAll(io.LimitReader(r.input, wire.MaxEntryBytes+1))
	if r.offset = int64(len(entry)); len(entry) > wire.MaxEntryBytes {
		return nil, errTooLarge
	}
	return entry, err
}

func (r *Reader) nextLine() ([]byte, error) {
	line, err := r.input.ReadSlice('\n')
	if r.line, r.offset = r.line+1, r.offset+int64(len(line)); r.line == 1 {
		// Half of a wide newline may follow the line. What is buffered comes without a wait.
		ahead, _ := r.input.Peek(r.input.Buffered())
		if name := textfile.Sniff(slices.Concat(line, ahead)).Name(); name != "" {
			return nil, fmt.Errorf("the input is %s; save it as UTF-8, or keep its bytes with --format raw", name)
		}
		line = bytes.TrimPrefix(line, markUTF8)
		r.LoneCR = err != nil && bytes.IndexByte(line, '\r') >= 0
	}
	switch {
	case err == nil:
		return bytes.TrimSuffix(line[:len(line)-1], []byte("\r")), nil
	case errors.Is(err, bufio.ErrBufferFull):
		return nil, errTooLarge
	case errors.Is(err, io.EOF) && len(line) > 0:
		r.Unterminated = true
		r.input.Reset(bytes.NewReader(nil)) // A terminal would wait for more after its end.
		return line, nil
	}
	return nil, err
}
