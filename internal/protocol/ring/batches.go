package ring

import (
	"errors"
	"time"

	"github.com/carousel-log/carousel/internal/log/cluster"
	"github.com/carousel-log/carousel/internal/log/ledger"
	"github.com/carousel-log/carousel/internal/log/wire"
	"github.com/carousel-log/carousel/internal/protocol/ring/broadcast"
	"github.com/carousel-log/carousel/internal/storage/store"
)

const (
	// A batch may still arrive this long after the replica last asked for any.
	welcomeTime = 30 * time.Second
	// intruderPause is how long a peer that pushes batches unasked is not read.
	intruderPause = 10 * time.Second
	// While the ring successor takes traffic, all others get one part in this many of the link.
	spareShare = 4
)

// Wants reports whether a batch could be of use, without hashing it.
func (r *Engine) Wants(from cluster.ID, batch *wire.Batch) bool {
	r.now = r.host.Now()
	p := r.peers.get(from)
	if r.upstream.Asked(from) != broadcast.Off {
		p.welcome = r.now + welcomeTime + r.pace.timeout()
	} else if r.now >= p.welcome {
		r.log.Debug("paused a peer that pushes batches unasked", "peer", from)
		r.host.Pause(from, intruderPause)
		return false
	}
	if r.damaged(batch) {
		return true
	}
	lane := r.lanes.Of(batch.Origin)
	if batch.Epoch != r.ring.Epoch || lane == nil || lane.Committed(batch.Timestamp) {
		return false
	}
	asked, wanted := r.fetching.asked[name{batch.Origin, batch.Timestamp}]
	variants := lane.Variants(batch.Timestamp)
	for _, held := range variants {
		// A lying origin can make one signature fit two batches, so a wanted one is hashed anyway.
		if held.Signature == batch.Signature && (!wanted || asked.digest.IsZero()) {
			return false
		}
	}
	if wanted || r.convicted(batch.Origin) {
		return wanted
	}
	if lane.Extends(batch) || len(variants) > 0 {
		return true
	}
	if r.upstream.Asked(from) != broadcast.Off {
		r.upstream.Refresh() // a gap, or a full lane: the predecessor must go back
	}
	return false
}

func (r *Engine) receiveBatch(p *peer, batch *wire.Batch) error {
	if !r.Wants(p.id, batch) || r.damaged(batch) && r.repairBatch(batch) {
		return nil
	}
	lane := r.lanes.Of(batch.Origin)
	if batch.Epoch != r.ring.Epoch || lane == nil || lane.Committed(batch.Timestamp) {
		return nil
	}
	if err := batch.Verify(r.ring); err != nil || r.lanes.Held(batch.Digest()) != nil {
		return err
	}
	if variants := lane.Variants(batch.Timestamp); len(variants) > 0 {
		r.convict(batch.Origin, variants[0].Statement(variants[0].Digest), variants[0].Signature, batch.Statement(batch.Digest()), batch.Signature)
	}
	key := name{batch.Origin, batch.Timestamp}
	asked, wanted := r.fetching.asked[key]
	wanted = wanted && (asked.digest == batch.Digest() || asked.digest.IsZero() && lane.Vacant(batch.Timestamp))
	if !wanted && !lane.Extends(batch) {
		return nil
	}
	if held := r.keep(batch); held != nil {
		r.upstream.Delivered(p.id)
		r.changed()
		r.relayInHand(held, batch)
	}
	if wanted {
		r.fetched(key)
	} else {
		r.fetching.flowedAt = r.now
	}
	return nil
}

// keep writes a batch, the only time that its payload is written, and holds its summary.
func (r *Engine) keep(batch *wire.Batch) *broadcast.Held {
	location, err := r.store.PutBatch(batch)
	if r.failed(err) {
		return nil
	}
	held := &broadcast.Held{Summary: ledger.Summarize(r.ring, batch, r.check), Location: broadcast.Location(location), Arrived: r.now}
	r.lanes.Add(held)
	return held
}

// A handful is a stored batch whose bytes are still in memory.
type handful struct {
	location broadcast.Location
	batch    *wire.Batch
}

// relayInHand relays while a new batch need not be read back.
func (r *Engine) relayInHand(held *broadcast.Held, batch *wire.Batch) {
	r.inHand = handful{held.Location, batch}
	r.relayBatches()
	r.inHand = handful{}
}

// relayBatches fills the first subscriber's link. Other subscribers and fetches
// share what is spare, since F of them may be there only to split the uplink.
func (r *Engine) relayBatches() {
	first := r.downstream.First(r.now, r.pace.patience())
	for first != nil && r.relayOne(first) > 0 {
		r.vectors.relayedAt = r.now
	}
	for r.err == nil && r.spareWanted(first) && r.due(r.sparedAt) {
		sent := r.spareOne(first)
		if sent == 0 {
			return
		}
		if r.now-r.vectors.relayedAt < r.pace.patience() {
			r.sparedAt = max(r.sparedAt, r.now-time.Millisecond) + min(spareShare*r.pace.transmit(sent), r.pace.timeout())
		}
	}
}

func (r *Engine) spareWanted(first *broadcast.Subscriber) bool {
	for _, s := range r.downstream.Subscribers() {
		if s != first && r.downstream.Waiting(s) {
			return true
		}
	}
	return len(r.fetching.askers) > 0
}

// spareOne sends one batch to the next in turn who can take one, and returns its size.
func (r *Engine) spareOne(first *broadcast.Subscriber) (sent int) {
	subscribers, askers := r.downstream.Subscribers(), r.fetching.askers
	turns := len(subscribers) + len(askers)
	for i := 0; i < turns && sent == 0; i++ {
		r.spareTurn = (r.spareTurn + 1) % turns
		if r.spareTurn >= len(subscribers) {
			sent = r.servePiece(askers[r.spareTurn-len(subscribers)])
		} else if s := subscribers[r.spareTurn]; s != first {
			sent = r.relayOne(s)
		}
	}
	r.fetching.dropServedAskers()
	return sent
}

// relayOne sends a subscriber its next batch, if it has room, and returns the size.
func (r *Engine) relayOne(s *broadcast.Subscriber) (sent int) {
	for r.err == nil && r.downstream.Waiting(s) && r.host.Room(s.ID) {
		location, _ := r.downstream.Take(s, r.now)
		if batch := r.read(location); batch != nil {
			r.host.Send(s.ID, batch)
			return len(batch.Bytes())
		}
	}
	return 0
}

// read returns a stored batch, or nil if its receiver must get it elsewhere.
func (r *Engine) read(location broadcast.Location) *wire.Batch {
	if r.inHand.batch != nil && r.inHand.location == location {
		return r.inHand.batch
	}
	batch, err := r.store.ReadBatch(store.Location(location))
	if !r.served(err) {
		return nil
	}
	return batch
}

// served reports whether a read succeeded. Damage and trimming do not stop the replica.
func (r *Engine) served(err error) bool {
	return !errors.Is(err, store.ErrDamaged) && !errors.Is(err, store.ErrTrimmed) && !r.failed(err)
}
