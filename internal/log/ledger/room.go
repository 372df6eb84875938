package ledger

import (
	"math"

	"github.com/carousel-log/carousel/internal/log/wire"
)

// A replica works out a block, and commits it, in one step. Weight bounds the
// bytes of that step; these bound its time, in units of about one entry's.
const (
	maxBlockWork = 250_000 // a little above that of the costliest batch
	requestWork  = 16
	batchWork    = 128
)

// Room is how much more a block may order.
type Room struct{ weight, work int }

// NewRoom returns the room of an empty block.
func NewRoom() Room { return Room{wire.MaxBlockWeight, maxBlockWork} }

// allowed returns the room that another's block may have used. Format 1 bounds only its weight.
func (l *Ledger) allowed() Room {
	room := NewRoom()
	if l.ring.Format < 2 {
		room.work = math.MaxInt
	}
	return room
}

// Take counts a batch, and reports whether it fitted.
func (r *Room) Take(batch *Summary) bool {
	if batch.Weight > r.weight || batch.work > r.work {
		return false
	}
	r.weight, r.work = r.weight-batch.Weight, r.work-batch.work
	return true
}

func workOf(batch *wire.Batch) int {
	work := batchWork
	for i := range batch.Requests {
		work += requestWork + batch.Requests[i].Entries.Count()
	}
	return work
}
