package cli

import (
	"bytes"

	"github.com/carousel-log/carousel/internal/cli/entryio"
)

// resumeGroups is how far a keyed import reads ahead in a file, to ask about many groups at once.
const resumeGroups = 64

// A parsed entry knows where it ends in the input.
type parsed struct {
	entry        []byte
	offset       int64
	unterminated bool
}

// A lookahead reads entries before they are sent, so that those in the log can be skipped.
type lookahead struct {
	reader  *entryio.Reader
	account *account
	queue   []parsed
	err     error // that follows the queue
}

func (l *lookahead) read() (parsed, error) {
	entry, err := l.reader.Next()
	return parsed{entry, l.reader.Offset(), l.reader.Unterminated}, err
}

// Peek is part of remote.Input.
func (l *lookahead) Peek(place int) ([]byte, bool) {
	for len(l.queue) <= place && l.err == nil {
		var next parsed
		if next, l.err = l.read(); l.err == nil {
			next.entry = bytes.Clone(next.entry)
			l.queue = append(l.queue, next)
		}
	}
	if place >= len(l.queue) {
		return nil, false
	}
	return l.queue[place].entry, true
}

// Skip is part of remote.Input.
func (l *lookahead) Skip(count int, first uint64) {
	l.account.record(first, count, l.queue[count-1].offset, nil)
	l.queue = l.queue[count:]
}

// next returns an entry, which lasts until the next call.
func (l *lookahead) next() (next parsed, err error) {
	switch {
	case len(l.queue) > 0:
		next, l.queue = l.queue[0], l.queue[1:]
		return next, nil
	case l.err != nil:
		return next, l.err
	}
	return l.read()
}
