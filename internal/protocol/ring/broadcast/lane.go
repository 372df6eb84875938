package broadcast

import (
	"time"

	"github.com/carousel-log/carousel/internal/log/ledger"
	"github.com/carousel-log/carousel/internal/log/wire"
	"github.com/carousel-log/carousel/internal/storage/store"
)

const (
	// MaxLineWeight and maxLineBatches bound the uncommitted part of a lane. They
	// exceed what an origin allows itself, since a relay learns of commits later.
	MaxLineWeight  = 32 << 20
	maxLineBatches = 2 * wire.MaxLaneBatches
	// maxLaneWeight also counts batches that were fetched by name, out of order.
	maxLaneWeight = 3 * MaxLineWeight
	// recentBatches of each lane can still be relayed after they commit.
	recentBatches = 512
)

// A Held batch is stored and has not committed.
type Held struct {
	*ledger.Summary
	Location store.Location
	Arrived  time.Duration // or when the one before it did, if it had overtaken that
	Unsynced bool          // the replica's own batch, which nobody may see yet
	Straight bool          // its origin has sent it to every voter itself
	Spread   bool          // it goes round the ring all the same
	Echoed   bool          // the ring has brought it too

	serial uint64 // the order of arrival, from 1
}

// A relayable is what is kept of a batch for relaying it.
type relayable struct {
	location store.Location
	serial   uint64
	straight bool
}

func (h *Held) relayable() relayable { return relayable{h.Location, h.serial, h.Straight && !h.Spread} }

// A Lane is one origin's batches.
type Lane struct {
	committed wire.Tip
	movedAt   time.Duration      // when committed last changed, or else when the line's first batch came
	firstAt   time.Duration      // the Arrived of the line's first batch, kept here since every step reads that of every lane
	recent    []relayable        // committed batches; the last is the one at committed
	line      []*Held            // each follows the one before, and the first follows committed
	variants  map[uint64][]*Held // every held batch, by timestamp; several only if the origin lied

	lineWeight, weight int
	strayAt            time.Duration // since when some held batch has been outside the line
}

// Tip returns the end of the line.
func (l *Lane) Tip() wire.Tip {
	if len(l.line) == 0 {
		return l.committed
	}
	return l.line[len(l.line)-1].Tip()
}

// Line returns the batches that extend the committed lane without a gap, and their weight.
func (l *Lane) Line() ([]*Held, int) { return l.line, l.lineWeight }

// Committed reports whether the lane has committed that timestamp.
func (l *Lane) Committed(timestamp uint64) bool { return timestamp <= l.committed.Timestamp }

// Variants returns the held batches with that timestamp.
func (l *Lane) Variants(timestamp uint64) []*Held { return l.variants[timestamp] }

// After returns a held batch that follows tip, or nil.
func (l *Lane) After(tip wire.Tip) *Held {
	for _, held := range l.variants[tip.Timestamp+1] {
		if held.Follows(tip) {
			return held
		}
	}
	return nil
}

// Extends reports whether a batch continues the line, and fits.
func (l *Lane) Extends(batch *wire.Batch) bool {
	tip := l.Tip()
	return batch.Timestamp == tip.Timestamp+1 && batch.Previous == tip.Digest &&
		len(l.line) < maxLineBatches && l.lineWeight < MaxLineWeight
}

// Awaits reports whether a batch that has overtaken earlier ones of its lane may be kept.
func (l *Lane) Awaits(timestamp uint64) bool {
	return timestamp > l.Tip().Timestamp+1 && timestamp <= l.committed.Timestamp+maxLineBatches && l.Vacant(timestamp) && l.weight < MaxLineWeight
}

// Vacant reports whether a batch that was asked for by name alone may be kept.
func (l *Lane) Vacant(timestamp uint64) bool {
	return len(l.variants[timestamp]) == 0 && l.weight < maxLaneWeight
}

// WaitingSince returns since when the first batch of the line has been next to commit.
func (l *Lane) WaitingSince() (since time.Duration, waiting bool) {
	return l.movedAt, len(l.line) > 0
}

// FirstArrived returns when that batch came.
func (l *Lane) FirstArrived() (at time.Duration, waiting bool) { return l.firstAt, len(l.line) > 0 }

// end returns the timestamp of the line's end.
func (l *Lane) end() uint64 { return l.committed.Timestamp + uint64(len(l.line)) }

// Reach returns the highest timestamp that the replica can relay without a gap.
func (l *Lane) Reach() uint64 {
	count := len(l.line)
	for count > 0 && l.line[count-1].Unsynced {
		count--
	}
	return l.committed.Timestamp + uint64(count)
}

// relayed finds a batch to relay.
func (l *Lane) relayed(timestamp uint64) (batch relayable, found bool) {
	if l.Committed(timestamp) {
		if back := l.committed.Timestamp - timestamp; back < uint64(len(l.recent)) {
			return l.recent[len(l.recent)-1-int(back)], true
		}
	} else if place := timestamp - l.committed.Timestamp - 1; place < uint64(len(l.line)) && !l.line[place].Unsynced {
		return l.line[place].relayable(), true
	}
	return relayable{}, false
}

// dropFirst shortens the line by a batch that has committed.
func (l *Lane) dropFirst() {
	l.lineWeight -= l.line[0].Weight
	if l.line[0], l.line = nil, l.line[1:]; len(l.line) > 0 {
		l.firstAt = l.line[0].Arrived
	}
}

func (l *Lane) growLine() {
	for held := l.After(l.Tip()); held != nil; held = l.After(held.Tip()) {
		if len(l.line) == 0 {
			l.movedAt, l.firstAt = max(l.movedAt, held.Arrived), held.Arrived
		} else {
			held.Arrived = max(held.Arrived, l.line[len(l.line)-1].Arrived)
		}
		l.line, l.lineWeight = append(l.line, held), l.lineWeight+held.Weight
	}
}
