package broker

import (
	"bufio"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"math"
	"slices"
)

var (
	errLong      = errors.New("it is too long")
	errMalformed = errors.New("it is malformed or cut short")
	errManyItems = fmt.Errorf("it names more than %d things", maxItems)
)

// A scanner copies the fields of a request, up to a limit, and can leave its
// records where they are. After the first failure every read returns zeros.
type scanner struct {
	request  *io.SectionReader
	in       *bufio.Reader
	at       int64
	version  int16
	flexible bool // then lengths are varints
	kept     []byte
	batches  []*io.SectionReader
	items    int // of all lists
	limit    int
	err      error
}

func newScanner(request *io.SectionReader, limit int) *scanner {
	s := &scanner{request: request, in: bufio.NewReaderSize(nil, 256), limit: limit}
	s.skip(0)
	return s
}

func (s *scanner) left() int { return int(s.request.Size() - s.at) }

func (s *scanner) fits(n int) bool {
	if s.err == nil && n > s.left() {
		s.err = errMalformed
	}
	return s.err == nil
}

// skip returns the next n bytes unread.
func (s *scanner) skip(n int) *io.SectionReader {
	if !s.fits(n) {
		return nil
	}
	skipped := io.NewSectionReader(s.request, s.at, int64(n))
	s.at += int64(n)
	s.in.Reset(io.NewSectionReader(s.request, s.at, int64(s.left())))
	return skipped
}

func (s *scanner) take(n int) []byte {
	start := len(s.kept)
	if s.fits(n) && n > s.limit-start {
		s.err = errLong
	}
	if s.err != nil {
		return nil
	}
	s.kept, s.at = slices.Grow(s.kept, n)[:start+n], s.at+int64(n)
	_, s.err = io.ReadFull(s.in, s.kept[start:])
	return s.kept[start:]
}

func (s *scanner) unsigned(size int) (v uint32) {
	for _, b := range s.take(size) {
		v = v<<8 | uint32(b)
	}
	return v
}

func (s *scanner) uvarint() int {
	var v uint64
	for i := range binary.MaxVarintLen32 {
		b := s.unsigned(1)
		if v |= uint64(b&0x7f) << (7 * i); b < 0x80 && v <= math.MaxInt32 {
			return int(v)
		}
	}
	s.err = errMalformed
	return 0
}

// length reads that of a list or of some bytes. Null is 0.
func (s *scanner) length() int {
	if s.flexible {
		return max(0, s.uvarint()-1)
	}
	return max(0, int(int32(s.unsigned(4))))
}

func (s *scanner) text() []byte {
	if s.flexible {
		return s.take(s.length())
	}
	return s.take(max(0, int(int16(s.unsigned(2)))))
}

// each walks over so many items, unless the request would then have too many.
func (s *scanner) each(count int, item func()) {
	if s.fits(count) && count > maxItems-s.items {
		s.err = errManyItems
	}
	for s.items += count; count > 0 && s.err == nil; count-- {
		item()
	}
}

func (s *scanner) list(item func()) { s.each(s.length(), item) }

func (s *scanner) structs(fields func()) {
	s.list(func() {
		fields()
		s.tags()
	})
}

func (s *scanner) tags() {
	if s.flexible {
		s.each(s.uvarint(), func() {
			s.uvarint()
			s.take(s.uvarint())
		})
	}
}

// batch keeps an empty batch in place of a Produce's real one, which it returns.
func (s *scanner) batch() *io.SectionReader {
	start, empty := len(s.kept), []byte{0, 0, 0, 0}
	if s.flexible {
		empty = []byte{1}
	}
	size := s.length()
	s.kept = append(s.kept[:start], empty...)
	return s.skip(size)
}
