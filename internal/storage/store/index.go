package store

import (
	"fmt"

	"github.com/carousel-log/carousel/internal/base/codec"
	"github.com/carousel-log/carousel/internal/log/ledger"
	"github.com/carousel-log/carousel/internal/log/wire"
)

const rowBytes = 1 + 12 + 8 + wire.TipBytes + 8 + 8 + 4 + 2 + 2

// A row of the index points at a committed record. A commit adds, for each
// block, the rows of its batches and then its own, and last its certificate's.
// A batch has a row for each run of requests that landed, and at least one.
type row struct {
	kind     kind
	location Location
	piece    wire.Piece // a block has only the height and the digest
	floor    uint64     // neither this commit nor a later one needs the journal below this offset
	end      uint64     // the log's length after this row
	entries  uint32
	from, to uint16 // the run, among the batch's requests
}

func (x *row) first() uint64 { return x.end - uint64(x.entries) }

func (x *row) Encode(w *codec.Writer) {
	w.U8(uint8(x.kind))
	x.location.Encode(w)
	x.piece.Encode(w)
	w.U64(x.floor)
	w.U64(x.end)
	w.U32(x.entries)
	w.U16(x.from)
	w.U16(x.to)
}

func (x *row) Decode(r *codec.Reader) {
	x.kind = kind(r.U8())
	x.location.Decode(r)
	x.piece.Decode(r)
	x.floor, x.end, x.entries, x.from, x.to = r.U64(), r.U64(), r.U32(), r.U16(), r.U16()
}

// indexBlock adds the rows of a block whose records are all pending.
func (s *Store) indexBlock(outcome *ledger.Outcome, floor uint64) {
	end := s.ledger.Head().Block.Length
	for i, batch := range outcome.Batches {
		x := row{kind: kindBatch, location: s.take(batch.Digest), piece: wire.Piece{Height: outcome.ID.Height, Tip: batch.Tip()}, floor: floor, end: end}
		s.usage.add(x)
		for j, result := range outcome.Results[i] {
			if result.Verdict != ledger.Applied {
				continue
			}
			if x.entries > 0 && int(x.to) != j {
				s.addRow(x)
				x.entries = 0
			}
			if x.entries == 0 {
				x.from = uint16(j)
			}
			count := len(batch.Requests[j].Leaves)
			x.to, x.entries, x.end = uint16(j+1), x.entries+uint32(count), x.end+uint64(count)
		}
		s.addRow(x)
		end = x.end
	}
	piece := wire.Piece{Height: outcome.ID.Height, Tip: wire.Tip{Digest: outcome.ID.Digest}}
	s.addRow(row{kind: kindBlock, location: s.take(outcome.ID.Digest), piece: piece, floor: floor, end: end})
}

func (s *Store) addRow(x row) { s.reader.index.Append(codec.Marshal(&x)) }

func (r *Reader) row(number uint64) (x row, err error) {
	data, mended, err := r.index.Row(number)
	if mended {
		r.log.Warn("repaired a damaged row of the index from its mirror", "row", number)
	}
	switch v := r.view.Load(); {
	case err == nil:
		return x, codec.Unmarshal(data, &x)
	case number < v.base.row:
		return x, v.trimmed()
	case unreadable(err):
		return x, fmt.Errorf("both copies of row %d of the index are %w", number, ErrBeyondRepair)
	}
	return x, err
}

// search returns the first kept row for which a condition holds that stays true once it is.
func (r *Reader) search(v *view, holds func(row) bool) (uint64, error) {
	return r.bisect(v.base.row, v.rows, holds)
}

func (r *Reader) bisect(low, high uint64, holds func(row) bool) (uint64, error) {
	for low < high {
		middle := low + (high-low)/2
		x, err := r.row(middle)
		if err != nil {
			return 0, err
		}
		if holds(x) {
			high = middle
		} else {
			low = middle + 1
		}
	}
	return low, nil
}

// seek is search for a row that is likely to be at or soon after another. A member
// can give a block a great many rows, so nothing walks over those that it does not need.
func (r *Reader) seek(v *view, from uint64, holds func(row) bool) (number uint64, x row, err error) {
	low, high := from, from
	for ; high < v.rows; low, high = high+1, high+(high-from)+1 {
		if x, err = r.row(high); err != nil || holds(x) && low == high {
			return high, x, err
		} else if holds(x) {
			break
		}
	}
	if number, err = r.bisect(low, min(high, v.rows), holds); err == nil && number < v.rows {
		x, err = r.row(number)
	}
	return number, x, err
}

// scan visits the first row for which wanted holds, and then each next such row,
// until visit returns false. A visit may change what is wanted.
func (r *Reader) scan(v *view, wanted func(row) bool, visit func(row) (bool, error)) error {
	number, err := r.search(v, wanted)
	if err != nil {
		return err
	}
	return r.scanFrom(v, number, wanted, func(_ uint64, x row) (bool, error) { return visit(x) })
}

// scanFrom is scan when no row before a number is wanted.
func (r *Reader) scanFrom(v *view, number uint64, wanted func(row) bool, visit func(uint64, row) (bool, error)) (err error) {
	for more := true; more && err == nil; number++ {
		var x row
		if number, x, err = r.seek(v, number, wanted); err != nil || number >= v.rows {
			break
		}
		more, err = visit(number, x)
	}
	return err
}
