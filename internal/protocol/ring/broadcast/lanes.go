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
			lane.dropFirst()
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
