package route

import (
	"github.com/carousel-log/carousel/internal/log/wire"
	"github.com/carousel-log/carousel/internal/protocol/engine"
	"github.com/carousel-log/carousel/internal/protocol/ring/broadcast"
	"github.com/carousel-log/carousel/internal/protocol/ring/evidence"
	"github.com/carousel-log/carousel/internal/protocol/ring/peers"
)

func (r *Router) wants(p *peers.Peer, batch *wire.Batch, straight bool) bool {
	subscribed := r.upstream.Asked(p.ID) != broadcast.Off
	if subscribed {
		r.Fetcher.Welcome(p)
	} else if !straight && r.Now >= p.WelcomeUntil {
		return false
	}
	if r.Fetcher.Damaged(batch) {
		return true
	}
	lane := r.Batches.Open(batch)
	if lane == nil {
		return false
	}
	asked, wanted := r.Fetcher.Asked(batch)
	variants := lane.Variants(batch.Timestamp)
	for _, held := range variants {
		// A lying origin can make one signature fit two batches, so a wanted one is hashed anyway.
		if held.Signature == batch.Signature && (!wanted || asked.IsZero()) {
			r.echoed(p, held)
			return false
		}
	}
	if wanted || r.Evidence.Convicted(batch.Origin) {
		return wanted
	}
	if fits(lane, batch, straight) || len(variants) > 0 {
		return true
	}
	if subscribed && !straight {
		r.Refresh() // a gap, or a full lane: the predecessor must go back
	}
	return false
}

// fits reports whether a batch that nobody asked for by name has a place in its lane.
// A straight one may overtake those that its origin sent round the ring before it.
func fits(lane *broadcast.Lane, batch *wire.Batch, straight bool) bool {
	return lane.Extends(batch) || straight && lane.Awaits(batch.Timestamp)
}

// receiveBatch keeps a batch that fits its lane or was fetched, and passes it on unless its origin has sent it to all.
func (r *Router) receiveBatch(p *peers.Peer, batch *wire.Batch, straight, toAll bool) error {
	if !r.wants(p, batch, straight) || r.Fetcher.RepairBatch(batch) {
		return nil
	}
	lane := r.Batches.Open(batch)
	if lane == nil {
		return nil
	}
	// The host has hashed the batch, and checked it in the ledger's own ring.
	r.Spend(engine.SignatureCost + engine.BytesCost(batch.Weight()))
	if err := batch.Verify(r.Blocks.Ledger.Ring()); err != nil || r.Batches.Held(batch.Digest()) != nil {
		return err
	}
	if variants := lane.Variants(batch.Timestamp); len(variants) > 0 {
		r.Evidence.Convict(batch.Origin,
			evidence.Signed{Statement: variants[0].Statement(variants[0].Digest), Signature: variants[0].Signature},
			evidence.Signed{Statement: batch.Statement(batch.Digest()), Signature: batch.Signature})
	}
	asked, wanted := r.Fetcher.Asked(batch)
	wanted = wanted && (asked == batch.Digest() || asked.IsZero() && lane.Vacant(batch.Timestamp))
	if !wanted && !fits(lane, batch, straight) {
		return nil
	}
	if held := r.Batches.Keep(batch); held != nil {
		if held.Straight = toAll; !straight {
			r.Delivered(p)
		}
		r.SendBatch(held, batch)
		r.Waive()
	}
	if !wanted {
		if !straight {
			r.Fetcher.Flowed()
		}
		return nil
	}
	if r.Fetcher.Fetched(batch); r.Blocks.Base() != nil {
		r.Pacemaker.Restart() // fetching a base does not count against its sequencer
	}
	return nil
}
