package store

import (
	"math"

	"github.com/carousel-log/carousel/internal/base/codec"
	"github.com/carousel-log/carousel/internal/base/merkle"
)

// typicalEntryBytes turns a limit on entries into sizes for files.
const typicalEntryBytes = 256

// Retention lets old entries go once either limit is passed. Zero is no limit.
// The store keeps more, up to two checkpoints and a file, and never less.
type Retention struct {
	Bytes   uint64 // of journal
	Entries uint64
}

// bytes estimates how much journal is kept.
func (r Retention) bytes() uint64 {
	kept := uint64(math.MaxUint64)
	if r.Entries > 0 {
		kept = min(r.Entries, kept/typicalEntryBytes) * typicalEntryBytes
	}
	if r.Bytes > 0 {
		kept = min(kept, r.Bytes)
	}
	return kept
}

func (r Retention) checkpointBytes() uint64 {
	return max(min(r.bytes()/4, defaultCheckpointBytes), minimumBytes)
}

// A base is where the kept log begins, which is always just after a commit.
type base struct {
	height   uint64 // of the last block that is gone
	row      uint64 // of the index
	offset   uint64 // in the journal
	frontier merkle.Frontier
}

func (b *base) Encode(w *codec.Writer) {
	w.U64(b.height)
	w.U64(b.row)
	w.U64(b.offset)
	b.frontier.Encode(w)
}

func (b *base) Decode(r *codec.Reader) {
	b.height, b.row, b.offset = r.U64(), r.U64(), r.U64()
	b.frontier.Decode(r)
}

// Pin makes retention keep the entries from an index on, in place of any earlier pin.
func (s *Store) Pin(index uint64) {
	released := s.pinned == 0 && index > 0
	if s.pinned = index; released {
		s.trimSoon()
	}
}

// retain returns the base that the limits ask for. Damage on the way leaves the old one.
func (s *Store) retain(v *view) base {
	limit, length, end := s.options.Retention, v.header().Length, s.journal.end()
	if limit == (Retention{}) || v.rows == v.base.row {
		return v.base
	}
	// The kept log may begin with any row before this one.
	number, err := s.reader.search(v, func(x row) bool {
		enoughEntries := limit.Entries > 0 && length-x.first() >= limit.Entries
		enoughBytes := limit.Bytes > 0 && end-x.floor >= limit.Bytes
		return x.first() > s.pinned || !enoughEntries && !enoughBytes
	})
	if err == nil && number > v.base.row {
		number, err = s.reader.commitStart(v, number-1)
	}
	if err != nil || number <= v.base.row {
		return v.base
	}
	return s.baseAt(v, number)
}

// commitStart returns the first row of the commit that a row belongs to. It goes back a block at a time.
func (r *Reader) commitStart(v *view, number uint64) (uint64, error) {
	x, err := r.row(number)
	for err == nil {
		height := x.piece.Height
		if number, err = r.search(v, func(x row) bool { return x.piece.Height >= height }); err != nil || number == v.base.row {
			break
		}
		if x, err = r.row(number - 1); x.kind == kindCertificate {
			break
		}
	}
	return number, err
}

func (s *Store) baseAt(v *view, number uint64) base {
	first, err := s.reader.row(number)
	if err != nil {
		return v.base
	}
	frontier, err := s.reader.frontier(v, first.first())
	if err != nil {
		return v.base
	}
	return base{first.piece.Height - 1, number, first.floor, frontier}
}
