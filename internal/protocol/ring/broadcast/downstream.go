package broadcast

import (
	"cmp"
	"math"
	"slices"
	"time"

	"github.com/carousel-log/carousel/internal/log/cluster"
	"github.com/carousel-log/carousel/internal/log/wire"
	"github.com/carousel-log/carousel/internal/storage/store"
)

// activationGap is less than a correct successor leaves between two activations.
const activationGap = 20 * time.Millisecond

// A Subscriber is a successor that has activated its link.
type Subscriber struct {
	ID         cluster.ID
	OwnOnly    bool // it bypasses this replica, and wants only what this replica signs
	OwedRounds bool // it has yet to be sent the proposals and votes from before it came

	distance  int
	sent      []uint64     // for each lane, the timestamp that it has or was sent
	furthest  []uint64     // the same, over all its activations
	skipped   [][]wire.Tip // for each lane, straight batches behind those, that it gets after all
	turns     []uint64     // for each lane, the value of clock from which it has its next turn
	clock     uint64       // rises by the bytes that each waiting lane is sent
	repeating bool
	since     uint64        // the serial of the last batch that the replica held when it activated its link
	ownReach  uint64        // how much of its own lane it may have lost
	servedAt  time.Duration // when it last took a batch or had none waiting
	tookAt    time.Duration // when it last took one
	lateAt    time.Duration // when it last took one that had committed without it
}

// Repeating reports whether the subscriber asks for things again: it had been sent its
// last batch before, or has activated its link twice in a moment.
func (s *Subscriber) Repeating() bool { return s.repeating }

// Downstream is the successors that a replica relays to. Each has a cursor in
// every lane, not a queue, so a slow one costs no memory.
type Downstream struct {
	self        cluster.ID
	lanes       *Lanes
	subscribers []*Subscriber                // nearest first; at most F+1
	furthest    map[cluster.ID][]uint64      // for each that ever was one
	quietAt     map[cluster.ID]time.Duration // when it may activate its link again without that counting as a repeat
	demoted     map[cluster.ID]time.Duration // until when any other comes before it
}

// NewDownstream returns one with no subscriber.
func NewDownstream(self cluster.ID, lanes *Lanes) *Downstream {
	return &Downstream{
		self: self, lanes: lanes, furthest: map[cluster.ID][]uint64{},
		quietAt: map[cluster.ID]time.Duration{}, demoted: map[cluster.ID]time.Duration{},
	}
}

// Subscribers returns them, nearest first.
func (d *Downstream) Subscribers() []*Subscriber { return d.subscribers }

// Feeds reports whether a peer gets all that the replica relays.
func (d *Downstream) Feeds(peer cluster.ID) bool {
	return slices.ContainsFunc(d.subscribers, func(s *Subscriber) bool { return s.ID == peer && !s.OwnOnly })
}

// Activate starts relaying, from where the message says, to one of the F+1
// successors. It returns nil for anybody else.
func (d *Downstream) Activate(peer cluster.ID, message *wire.Activate, now time.Duration) *Subscriber {
	ring := d.lanes.ring
	distance := ring.Distance(d.self, peer)
	if distance == 0 || distance > ring.Faulty()+1 || len(message.Lanes) != ring.Size() {
		return nil
	}
	d.Deactivate(peer)
	repeating := now < d.quietAt[peer]
	d.quietAt[peer] = now + activationGap
	if d.furthest[peer] == nil {
		d.furthest[peer] = make([]uint64, ring.Size())
	}
	subscriber := &Subscriber{
		ID: peer, OwnOnly: message.OwnOnly, distance: distance, sent: slices.Clone(message.Lanes), furthest: d.furthest[peer],
		skipped: make([][]wire.Tip, ring.Size()), turns: make([]uint64, ring.Size()),
		ownReach: d.lanes.Of(peer).Reach(), since: d.lanes.serial, servedAt: now, repeating: repeating,
	}
	d.subscribers = append(d.subscribers, subscriber)
	slices.SortFunc(d.subscribers, func(a, b *Subscriber) int { return a.distance - b.distance })
	return subscriber
}

// Deactivate stops relaying to a peer.
func (d *Downstream) Deactivate(peer cluster.ID) {
	d.subscribers = slices.DeleteFunc(d.subscribers, func(s *Subscriber) bool { return s.ID == peer })
}

// Demote lets any other subscriber come before a peer for a while.
func (d *Downstream) Demote(peer cluster.ID, until time.Duration) { d.demoted[peer] = until }

// First returns who is served before all others: the nearest subscriber that
// still takes what it is sent, and for the first time. It is nil if there is none.
// One that is catching up yields to one that is not, since the ring goes through that.
func (d *Downstream) First(now, patience time.Duration) (first *Subscriber) {
	for _, s := range d.subscribers {
		waiting := d.Waiting(s)
		if !waiting {
			s.servedAt = now
		}
		// One that claims to have everything is never waiting, and must not keep the place.
		if !s.OwnOnly && !s.repeating && now-s.servedAt <= patience && (waiting || s.OwedRounds || now-s.tookAt <= patience) {
			if now >= d.demoted[s.ID] && (s.lateAt == 0 || now-s.lateAt > patience) {
				return s
			}
			first = cmp.Or(first, s)
		}
	}
	return first
}

// Spread has a straight batch relayed after all, once.
func (d *Downstream) Spread(held *Held) {
	if !held.Straight || held.Spread {
		return
	}
	held.Spread = true
	position, _ := d.lanes.ring.Position(held.Origin)
	for _, s := range d.subscribers {
		passed := s.sent[position] >= held.Timestamp && held.serial > s.since
		if passed && s.ID != held.Origin && (!s.OwnOnly || held.Origin == d.self) {
			d.owe(s, held)
		}
	}
}

// Owe has a straight batch relayed to a subscriber whose link had no room for it.
func (d *Downstream) Owe(peer cluster.ID, held *Held) {
	for _, s := range d.subscribers {
		if s.ID == peer {
			d.owe(s, held)
		}
	}
}

func (d *Downstream) owe(s *Subscriber, held *Held) {
	position, _ := d.lanes.ring.Position(held.Origin)
	if d.nextSkipped(s, position) == nil || len(s.skipped[position]) < maxLineBatches {
		s.skipped[position] = append(s.skipped[position], held.Tip())
	}
}

// nextSkipped finds the first of a lane's skipped batches that has not committed since.
func (d *Downstream) nextSkipped(s *Subscriber, position int) *Held {
	for skipped := &s.skipped[position]; len(*skipped) > 0; *skipped = (*skipped)[1:] {
		if held := d.lanes.Held((*skipped)[0].Digest); held != nil {
			return held
		}
	}
	return nil
}

// Waiting reports whether Take would return a batch.
func (d *Downstream) Waiting(s *Subscriber) bool {
	_, _, waiting := d.next(s, true)
	return waiting
}

// Take returns the next batch that a subscriber lacks, and counts it as sent. Lanes that
// wait get equal shares of the bytes, so one that floods holds up only itself.
func (d *Downstream) Take(s *Subscriber, now time.Duration) (store.Location, bool) {
	position, location, found := d.next(s, false)
	if !found {
		return location, false
	}
	if len(s.skipped[position]) > 0 {
		s.skipped[position] = s.skipped[position][1:]
	} else {
		s.sent[position]++
		s.repeating = s.sent[position] <= s.furthest[position]
		if d.lanes.At(position).Committed(s.sent[position]) {
			s.lateAt = now
		}
		s.furthest[position] = max(s.furthest[position], s.sent[position])
	}
	s.clock = max(s.clock, s.turns[position])
	s.turns[position] = s.clock + uint64(location.Size)
	s.servedAt, s.tookAt = now, now
	return location, true
}

// Passed returns how much of a lane the quickest subscriber has, or was sent. With none, that is all.
func (d *Downstream) Passed(position int) uint64 {
	passed, fed := uint64(0), false
	for _, s := range d.subscribers {
		if s.ID == d.lanes.ring.At(position) {
			return math.MaxUint64
		}
		if !s.OwnOnly {
			passed, fed = max(passed, s.sent[position]), true
		}
	}
	if !fed {
		return math.MaxUint64
	}
	return passed
}

// next finds the longest-held batch of the lanes whose turn it is, or the first that it comes upon.
func (d *Downstream) next(s *Subscriber, anyOne bool) (position int, location store.Location, found bool) {
	oldest, soonest := uint64(math.MaxUint64), uint64(math.MaxUint64)
	for p := range d.lanes.lanes {
		if s.sent[p] >= d.lanes.lanes[p].end() && len(s.skipped[p]) == 0 {
			continue
		}
		batch, held := d.nextOf(s, p)
		if turn := max(s.turns[p], s.clock); held && (turn < soonest || turn == soonest && batch.serial < oldest) {
			if position, location, found, oldest, soonest = p, batch.location, true, batch.serial, turn; anyOne {
				break
			}
		}
	}
	return position, location, found
}

// nextOf finds the batch of one lane that a subscriber gets next.
func (d *Downstream) nextOf(s *Subscriber, position int) (batch relayable, found bool) {
	if held := d.nextSkipped(s, position); held != nil {
		return held.relayable(), true
	}
	lane, sent := &d.lanes.lanes[position], &s.sent[position]
	origin := lane.committed.Origin
	if s.OwnOnly && origin != d.self || origin == s.ID && *sent >= s.ownReach {
		return batch, false
	}
	// It has had a straight batch from the origin, unless it has since said that it lacks it.
	for batch, found = lane.relayed(*sent + 1); found && batch.straight && batch.serial > s.since; batch, found = lane.relayed(*sent + 1) {
		*sent++
	}
	return batch, found
}
