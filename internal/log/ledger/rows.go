package ledger

import (
	"encoding/binary"
	"iter"
	"slices"

	"github.com/carousel-log/carousel/internal/base/codec"
	"github.com/carousel-log/carousel/internal/base/digest"
)

// A row remembers a request that is in the log.
//
//	| the request's ID: 16 | the index of its first entry: 8 |
const (
	// RowBytes is the size of a row.
	RowBytes = len(RequestID{}) + 8
	pageRows = 4096
)

// A RequestID is half of a request's digest: 128 bits still stop anyone from
// forging a match for another's request, and a table takes half the memory.
type RequestID [16]byte

// IDOf returns the ID of the request with that digest.
func IDOf(request digest.Digest) RequestID { return RequestID(request[:len(RequestID{})]) }

// Rows are a run of consecutive rows of a table. A row's serial is the number of
// rows that the table ever had before it. A row never changes, so copies share pages.
type Rows struct {
	Start, End uint64 // serials

	base  uint64 // the serial of the first page's first row
	pages [][]byte
}

// Count returns how many rows there are.
func (r *Rows) Count() uint64 { return r.End - r.Start }

func (r *Rows) at(serial uint64) (id RequestID, first uint64) {
	place := int(serial - r.base)
	row := r.pages[place/pageRows][place%pageRows*RowBytes:]
	return RequestID(row), binary.BigEndian.Uint64(row[len(id):])
}

func (r *Rows) add(id RequestID, first uint64) {
	if (r.End-r.base)%pageRows == 0 { // Only the first page starts small.
		r.pages = append(r.pages, make([]byte, 0, min(len(r.pages), 1)*pageRows*RowBytes))
	}
	page := &r.pages[len(r.pages)-1]
	*page, r.End = binary.BigEndian.AppendUint64(append(*page, id[:]...), first), r.End+1
}

// forget drops the rows below a serial.
func (r *Rows) forget(oldest uint64) {
	for r.Start = max(r.Start, oldest); r.Start-r.base >= pageRows; r.base += pageRows {
		r.pages[0], r.pages = nil, r.pages[1:]
	}
}

// clone returns rows that can grow and shrink apart from r.
func (r *Rows) clone() Rows {
	c := *r
	if c.pages = slices.Clone(r.pages); len(c.pages) > 0 {
		c.pages[len(c.pages)-1] = slices.Clip(c.pages[len(c.pages)-1])
	}
	return c
}

// From yields the rows from a serial on, many at a time, each run with its first serial.
func (r *Rows) From(serial uint64) iter.Seq2[uint64, []byte] {
	return func(yield func(uint64, []byte) bool) {
		for next := max(serial, r.Start); next < r.End; {
			place := int(next - r.base)
			run := r.pages[place/pageRows][place%pageRows*RowBytes:]
			if !yield(next, run) {
				return
			}
			next += uint64(len(run) / RowBytes)
		}
	}
}

// Load gets the rows between Start and End from read, many at a time, and keeps their bytes.
func (r *Rows) Load(read func(serial uint64, count int) ([]byte, error)) error {
	r.base, r.pages = r.Start, nil
	for done := uint64(0); done < r.Count(); done += pageRows {
		page, err := read(r.Start+done, int(min(pageRows, r.Count()-done)))
		if err != nil {
			return err
		}
		r.pages = append(r.pages, page)
	}
	return nil
}

func (r *Rows) encodeBounds(w *codec.Writer) {
	w.U64(r.Start)
	w.U32(uint32(r.Count()))
}

func (r *Rows) decodeBounds(reader *codec.Reader, limit uint64) {
	r.Start = reader.U64()
	if r.End = r.Start + uint64(reader.U32()); r.End < r.Start || r.Count() > limit {
		reader.Failf("a table of %d rows from serial %d, where at most %d fit", r.Count(), r.Start, limit)
	}
}

func (r *Rows) decode(reader *codec.Reader, limit uint64) {
	r.decodeBounds(reader, limit)
	_ = r.Load(func(_ uint64, count int) ([]byte, error) { // the reader keeps the error
		page := reader.Take(count * RowBytes)
		return page, reader.Err()
	})
}
