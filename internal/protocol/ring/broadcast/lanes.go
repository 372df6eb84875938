// Package broadcast moves batches round the ring: which ones a replica holds,
// whom it relays them to, and which predecessor it gets them from. It has no I/O,
// and is told the time.
package broadcast

import (
	"maps"
	"slices"
	"time"

	"github.com/carousel-log/carousel/internal/base/digest"
	"github.com/carousel-log/carousel/internal/log/cluster"
	"github.com/carousel-log/carousel/internal/log/ledger"
	"github.com/carousel-log/carousel/internal/log/wire"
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

// A Location is where the store put a batch.
type Location struct {
	Offset uint64
	Size   uint32
}

// A Held batch is stored and has not committed.
type Held struct {
	*ledger.Summary
	Location Location
	Arrived  time.Duration // or when the one before it did, if it had overtaken that
	Unsynced bool          // the replica's own batch, which nobody may see yet
	Straight bool          // its origin has sent it to every voter itself
	Spread   bool          // it goes round the ring all the same
	Echoed   bool          // the ring has brought it too

	serial uint64 // the order of arrival, from 1
}

// A relayable is what is kept of a batch for relaying it.
type relayable struct {
	location Location
	serial   uint64
	straight bool
}

func (h *Held) relayable() relayable { return relayable{h.Location, h.serial, h.Straight && !h.Spread} }

// A Lane is one origin's batches.
type Lane struct {
	committed wire.Tip
	movedAt   time.Duration      // when committed last changed, or else when the line's first batch came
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

func (l *Lane) growLine() {
	for held := l.After(l.Tip()); held != nil; held = l.After(held.Tip()) {
		if len(l.line) == 0 {
			l.movedAt = max(l.movedAt, held.Arrived)
		} else {
			held.Arrived = max(held.Arrived, l.line[len(l.line)-1].Arrived)
		}
		l.line, l.lineWeight = append(l.line, held), l.lineWeight+held.Weight
	}
}

// Lanes are the batches of one epoch that a replica holds.
type Lanes struct {
	ring     *cluster.Ring
	lanes    []Lane // in ring order
	byDigest map[digest.Digest]*Held
	serial   uint64
}

// NewLanes returns lanes that hold nothing beyond their committed tips.
func NewLanes(ring *cluster.Ring, committed []wire.Tip) *Lanes {
	l := &Lanes{ring: ring, lanes: make([]Lane, len(committed)), byDigest: map[digest.Digest]*Held{}}
	for position, tip := range committed {
		l.lanes[position].committed = tip
	}
	return l
}

// At returns the lane of the voter at a position.
func (l *Lanes) At(position int) *Lane { return &l.lanes[position] }

// Of returns an origin's lane, or nil if it has no vote.
func (l *Lanes) Of(origin cluster.ID) *Lane {
	if position, seated := l.ring.Position(origin); seated {
		return &l.lanes[position]
	}
	return nil
}

// Held returns a batch, or nil.
func (l *Lanes) Held(batch digest.Digest) *Held { return l.byDigest[batch] }

// Summary returns a held batch's summary, or nil.
func (l *Lanes) Summary(batch digest.Digest) *ledger.Summary {
	if held := l.byDigest[batch]; held != nil {
		return held.Summary
	}
	return nil
}

// Reach returns every lane's Reach.
func (l *Lanes) Reach() []uint64 {
	reach := make([]uint64, len(l.lanes))
	for position := range reach {
		reach[position] = l.lanes[position].Reach()
	}
	return reach
}

// Add keeps a batch that is new and above its lane's committed tip.
func (l *Lanes) Add(held *Held) {
	lane := l.Of(held.Origin)
	if lane.variants == nil {
		lane.variants = map[uint64][]*Held{}
	}
	if lane.weight == lane.lineWeight {
		lane.strayAt = held.Arrived
	}
	l.serial++
	held.serial, l.byDigest[held.Digest] = l.serial, held
	lane.variants[held.Timestamp] = append(lane.variants[held.Timestamp], held)
	lane.weight += held.Weight
	lane.growLine()
}

// Commit moves the lanes past a block's batches, which are all held. It returns
// the rival batches that can now never commit.
func (l *Lanes) Commit(batches []*ledger.Summary, now time.Duration) (dropped []digest.Digest) {
	for _, batch := range batches {
		lane, committed := l.Of(batch.Origin), l.byDigest[batch.Digest]
		dropped = append(dropped, l.drop(lane, batch.Timestamp, func(*Held) bool { return true })...)
		dropped = slices.DeleteFunc(dropped, func(d digest.Digest) bool { return d == batch.Digest })
		lane.committed, lane.movedAt = batch.Tip(), now
		lane.recent = append(lane.recent[max(0, len(lane.recent)+1-recentBatches):], committed.relayable())
		if len(lane.line) > 0 && lane.line[0] == committed {
			lane.line[0] = nil
			lane.line, lane.lineWeight = lane.line[1:], lane.lineWeight-batch.Weight
		} else {
			lane.line, lane.lineWeight = nil, 0
			lane.growLine()
		}
	}
	return dropped
}

// Strays reports whether some lane has held batches outside its line since before that time.
func (l *Lanes) Strays(before time.Duration) bool {
	for position := range l.lanes {
		if lane := &l.lanes[position]; lane.weight > lane.lineWeight && lane.strayAt < before {
			return true
		}
	}
	return false
}

// Prune drops and returns every batch that is neither needed nor in the line of an honest origin.
func (l *Lanes) Prune(needed func(digest.Digest) bool, lied func(cluster.ID) bool) (dropped []digest.Digest) {
	for position := range l.lanes {
		lane := &l.lanes[position]
		if lied(lane.committed.Origin) {
			lane.line, lane.lineWeight = nil, 0
		}
		stray := func(held *Held) bool {
			place := held.Timestamp - lane.committed.Timestamp - 1
			return (place >= uint64(len(lane.line)) || lane.line[place] != held) && !needed(held.Digest)
		}
		for _, timestamp := range slices.Sorted(maps.Keys(lane.variants)) {
			dropped = append(dropped, l.drop(lane, timestamp, stray)...)
		}
		lane.growLine()
	}
	return dropped
}

func (l *Lanes) drop(lane *Lane, timestamp uint64, unwanted func(*Held) bool) (dropped []digest.Digest) {
	var kept []*Held
	for _, held := range lane.variants[timestamp] {
		if !unwanted(held) {
			kept = append(kept, held)
			continue
		}
		lane.weight -= held.Weight
		delete(l.byDigest, held.Digest)
		dropped = append(dropped, held.Digest)
	}
	if lane.variants[timestamp] = kept; kept == nil {
		delete(lane.variants, timestamp)
	}
	return dropped
}
