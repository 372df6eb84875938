package route

import (
	"github.com/carousel-log/carousel/internal/protocol/ring/broadcast"
	"github.com/carousel-log/carousel/internal/protocol/ring/peers"
)

// A faulty origin may send a batch straight to some voters only, or to each just before
// it would ask its predecessor. They would blame a sequencer that never had the batch.
// So one that is slow to commit goes round the ring after all, and no replica holds it up.

// spreadLate relays the straight batches that have waited too long.
func (r *Router) spreadLate() {
	for t := &r.relay; len(t.straight) > 0; t.straight[0], t.straight = nil, t.straight[1:] {
		if held := t.straight[0]; r.Batches.Held(held.Digest) == held {
			if !r.Due(held.Arrived + r.Pace.Expected()/2) {
				return
			}
			r.Log.Debug("relayed a straight batch that is late")
			r.downstream.Spread(held)
		}
	}
}

// echoed notes another copy of a batch. The first that the ring brings of a straight one is passed on, and is free.
func (r *Router) echoed(p *peers.Peer, held *broadcast.Held) {
	if held.Straight && !held.Echoed && r.upstream.Asked(p.ID) != broadcast.Off {
		held.Echoed = true
		r.downstream.Spread(held)
		r.Waive()
	}
}
