package broker

import (
	"bufio"
	"encoding/binary"
	"errors"
	"io"
	"math"
	"slices"
)

var (
	errLong      = errors.New("it is too long")
	errMalformed = errors.New("it is malformed or cut short")
)

// A scanner copies the fields of a request, up to a limit, and can leave its
// records where they are. After the first failure every read returns zeros.
type scanner struct {
	request  *io.SectionReader
	in       *bufio.Reader
	at       int64
	flexible bool // then lengths are varints
	kept     []byte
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

func (s *scanner) tags() {
	if !s.flexible {
		return
	}
	for count := s.uvarint(); count > 0 && s.err == nil; count-- {
		s.uvarint()
		s.take(s.uvarint())
	}
}

// produce keeps a Produce whose batches are all empty, and returns the real ones.
func (s *scanner) produce(version int16) (batches []*io.SectionReader) {
	if version >= 3 {
		s.text() // the transactional id
	}
	s.take(2 + 4) // acks and timeout
	for topics := s.length(); topics > 0 && s.err == nil; topics-- {
		s.text()
		for partitions := s.length(); partitions > 0 && s.err == nil; partitions-- {
			s.take(4)
			batches = append(batches, s.batch())
			s.tags()
		}
		s.tags()
	}
	s.tags()
	return batches
}

func (s *scanner) batch() *io.SectionReader {
	start, empty := len(s.kept), []byte{0, 0, 0, 0}
	if s.flexible {
		empty = []byte{1}
	}
	size := s.length()
	s.kept = append(s.kept[:start], empty...)
	return s.skip(size)
}
