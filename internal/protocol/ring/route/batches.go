package route

import (
	"time"

	"github.com/carousel-log/carousel/internal/log/wire"
	"github.com/carousel-log/carousel/internal/protocol/ring/broadcast"
	"github.com/carousel-log/carousel/internal/protocol/ring/pace"
)

// A relay shares the uplink between the ring and whoever else wants batches.
type relay struct {
	// The batch that is being relayed as it arrives, which need not be read back.
	fresh   *wire.Batch
	freshAt broadcast.Location

	relayedAt time.Duration // when the first subscriber last got a batch
	sparedAt  time.Duration // when the others may have the next
	spareTurn int
}

// SendBatch passes on a batch that has just been kept, or synced at its origin.
func (r *Router) SendBatch(held *broadcast.Held, batch *wire.Batch) {
	r.Changed()
	r.relay.fresh, r.relay.freshAt = batch, held.Location
	r.RelayBatches()
	r.relay.fresh = nil
}

// RelayBatches fills the first subscriber's link. Other subscribers and fetches
// share what is spare, since F of them may be there only to split the uplink.
func (r *Router) RelayBatches() {
	t, first := &r.relay, r.downstream.First(r.Now, r.Pace.Patience())
	for first != nil && r.relayOne(first) > 0 {
		t.relayedAt = r.Now
	}
	for !r.Stopped() && r.spareWanted(first) && r.Due(t.sparedAt) {
		sent := r.spareOne(first)
		if sent == 0 {
			return
		}
		if r.Now-t.relayedAt < r.Pace.Patience() {
			t.sparedAt = max(t.sparedAt, r.Now-time.Millisecond) + min(pace.SpareShare*r.Pace.Transmit(sent), r.Pace.Timeout())
		}
	}
}

func (r *Router) spareWanted(first *broadcast.Subscriber) bool {
	for _, s := range r.downstream.Subscribers() {
		if s != first && r.downstream.Waiting(s) {
			return true
		}
	}
	return r.Server.Askers() > 0
}

// spareOne sends one batch to the next in turn who can take one, and returns its size.
func (r *Router) spareOne(first *broadcast.Subscriber) (sent int) {
	t, subscribers := &r.relay, r.downstream.Subscribers()
	turns := len(subscribers) + r.Server.Askers()
	for i := 0; i < turns && sent == 0; i++ {
		t.spareTurn = (t.spareTurn + 1) % turns
		if t.spareTurn >= len(subscribers) {
			sent = r.Server.ServeOne(t.spareTurn - len(subscribers))
		} else if s := subscribers[t.spareTurn]; s != first {
			sent = r.relayOne(s)
		}
	}
	r.Server.DropServed()
	return sent
}

// relayOne sends a subscriber its next batch, if it has room, and returns the size.
func (r *Router) relayOne(s *broadcast.Subscriber) (sent int) {
	for !r.Stopped() && r.downstream.Waiting(s) && r.Room(s.ID) {
		location, _ := r.downstream.Take(s, r.Now)
		if batch := r.read(location); batch != nil {
			r.Send(s.ID, batch)
			return len(batch.Bytes())
		}
	}
	return 0
}

func (r *Router) read(location broadcast.Location) *wire.Batch {
	if r.relay.fresh != nil && r.relay.freshAt == location {
		return r.relay.fresh
	}
	return r.Batches.Read(location)
}
