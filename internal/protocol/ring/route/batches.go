package route

import (
	"time"

	"github.com/carousel-log/carousel/internal/log/wire"
	"github.com/carousel-log/carousel/internal/protocol/engine"
	"github.com/carousel-log/carousel/internal/protocol/ring/broadcast"
	"github.com/carousel-log/carousel/internal/protocol/ring/fetch"
	"github.com/carousel-log/carousel/internal/protocol/ring/pace"
	"github.com/carousel-log/carousel/internal/protocol/ring/peers"
	"github.com/carousel-log/carousel/internal/storage/store"
)

// A relay shares the uplink between the ring and whoever else wants batches.
type relay struct {
	// The batch that is being relayed as it arrives, which need not be read back.
	fresh   *wire.Batch
	freshAt store.Location

	straight []*broadcast.Held // the latest that came or left that way, oldest first

	relayedAt time.Duration // when the first subscriber last got a batch
	sparedAt  time.Duration // when the others may have the next, as their share
	idleAt    time.Duration // when the link will have carried all that it was given
	spareTurn int
	// Of the replica's time: for what the ring brings, and for what is asked for again.
	fallback, repeats fetch.Share
}

// SendBatch passes on a batch that has just been kept, or synced at its origin.
func (r *Router) SendBatch(held *broadcast.Held, batch *wire.Batch) {
	if r.Changed(); held.Straight {
		r.relay.straight = append(r.relay.straight, held)
	}
	r.Meter.Passed(held)
	r.reportLap(held)
	r.expectCopy(held)
	r.relay.fallback.Grant(peers.Cost(batch)) // the whole ring may run over a fallback link
	r.relay.fresh, r.relay.freshAt = batch, held.Location
	r.RelayBatches()
	r.relay.fresh = nil
}

// RelayBatches fills the first subscriber's link. Other subscribers and fetches share what
// that leaves of the link, or else a small part of it, and of the replica's time, since F of
// them may be there only to use those up.
func (r *Router) RelayBatches() {
	r.spreadLate()
	t, first := &r.relay, r.relayFirst()
	for !r.Stopped() && r.spareWanted(first) && r.Due(min(t.sparedAt, t.idleAt)) {
		sent, worked := r.spareOne(first)
		if !worked {
			return
		}
		if r.relaying() {
			taken := r.Meter.Spared(sent)
			t.sparedAt = r.Now + min(pace.SpareShare*taken, r.Pace.Timeout())
			r.occupy(taken)
		}
		first = r.relayFirst()
	}
}

// occupy notes for how long the uplink is taken. A ninth of it stays free, or the ring could never speed up.
func (r *Router) occupy(taken time.Duration) {
	t := &r.relay
	t.idleAt = min(max(t.idleAt, r.Now-time.Millisecond)+taken*9/8, r.Now+r.Pace.Patience())
}

// relaying reports whether the first subscriber is taking batches.
func (r *Router) relaying() bool { return r.Now-r.relay.relayedAt < r.Pace.Patience() }

// busy reports whether the ring has work for the replica.
func (r *Router) busy() bool { return r.relaying() || len(r.Blocks.Rounds()) > 0 }

// relayFirst sends at the link's speed, and returns to whom. A subscriber that asks
// for batches a second time only takes turns with the others, or it could starve
// the successor that bypasses it.
func (r *Router) relayFirst() *broadcast.Subscriber {
	first := r.downstream.First(r.Now, r.Pace.Patience())
	for first != nil && r.waiting(first) {
		sent, work := r.relayOne(first)
		if work == 0 {
			break
		}
		r.occupy(r.Meter.OnUplink(sent))
		if r.relay.relayedAt = r.Now; first.Repeating() {
			first = r.downstream.First(r.Now, r.Pace.Patience())
		}
	}
	return first
}

func (r *Router) waiting(s *broadcast.Subscriber) bool {
	return !r.Stopped() && (s.OwedRounds || r.downstream.Waiting(s))
}

func (r *Router) spareWanted(first *broadcast.Subscriber) bool {
	for _, s := range r.downstream.Subscribers() {
		if r.sharing(s, first) {
			return true
		}
	}
	return r.Server.Askers() > 0
}

// spareOne takes one step for the next in turn for whom there is one, and time.
func (r *Router) spareOne(first *broadcast.Subscriber) (sent int, worked bool) {
	t, subscribers := &r.relay, r.downstream.Subscribers()
	defer r.Server.DropServed()
	for turns, i := len(subscribers)+r.Server.Askers(), 0; i < turns; i++ {
		t.spareTurn = (t.spareTurn + 1) % turns
		share, work := &t.repeats, time.Duration(0)
		if t.spareTurn >= len(subscribers) {
			if share.Ready() {
				sent, work = r.Server.ServeOne(t.spareTurn - len(subscribers))
			}
		} else if s := subscribers[t.spareTurn]; r.sharing(s, first) {
			if !s.Repeating() {
				share = &t.fallback
			}
			if share.Ready() {
				sent, work = r.relayOne(s)
			}
		}
		if work > 0 {
			share.Use(work, r.busy())
			return sent, true
		}
	}
	return 0, false
}

// sharing reports whether a subscriber waits for what is spare.
func (r *Router) sharing(s, first *broadcast.Subscriber) bool {
	return s != first && r.waiting(s)
}

// relayOne sends a waiting subscriber the rounds, or else its next batch if it has
// room. It returns the bytes and the work, which is 0 if it could do nothing.
func (r *Router) relayOne(s *broadcast.Subscriber) (sent int, work time.Duration) {
	if s.OwedRounds {
		sent = r.relayRounds(s)
		return sent, engine.MessageCost + engine.BytesCost(4*sent)
	}
	if !r.Room(s.ID) {
		return 0, 0
	}
	location, _ := r.downstream.Take(s, r.Now)
	batch := r.relay.fresh
	if batch == nil || r.relay.freshAt != location {
		if batch = r.Batches.Read(location); batch == nil {
			return 0, engine.LookupCost
		}
		defer batch.Lease.Release()
	}
	r.Send(s.ID, batch)
	return len(batch.Bytes()), peers.Cost(batch)
}
