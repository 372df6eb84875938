package store

import (
	"maps"
	"math"
	"slices"

	"github.com/carousel-log/carousel/internal/base/codec"
	"github.com/carousel-log/carousel/internal/log/cluster"
)

// recountRows bounds the rows that a start reads when its checkpoint has no usage.
const recountRows = 1 << 20

// A usage is the bytes of journal that each member's committed batches have taken,
// refused requests and trimmed batches included.
type usage map[cluster.ID]uint64

func (u usage) add(x row) { u[x.piece.Origin] += headerBytes + uint64(x.location.Size) }

func (u *usage) Encode(w *codec.Writer) {
	w.Count(len(*u))
	for _, id := range slices.Sorted(maps.Keys(*u)) {
		w.U16(uint16(id))
		w.U64((*u)[id])
	}
}

func (u *usage) Decode(r *codec.Reader) {
	*u = usage{}
	for left := min(r.U32(), math.MaxUint16+1); left > 0 && r.Err() == nil; left-- {
		id := cluster.ID(r.U16())
		(*u)[id] = r.U64()
	}
}

// BytesAdded returns how many bytes each member's committed batches have taken here.
func (s *Store) BytesAdded() map[cluster.ID]uint64 { return maps.Clone(s.usage) }

// recount works out the usage from the latest rows that are kept.
func (r *Reader) recount() usage {
	counted, v := usage{}, r.view.Load()
	var last Location // a batch may have several rows
	for number := max(v.base.row, v.rows-min(v.rows, recountRows)); number < v.rows; number++ {
		if x, err := r.row(number); err == nil && x.kind == kindBatch && x.location != last {
			counted.add(x)
			last = x.location
		}
	}
	return counted
}
