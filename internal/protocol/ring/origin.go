package ring

import (
	"time"

	"github.com/carousel-log/carousel/internal/log/wire"
	"github.com/carousel-log/carousel/internal/protocol/engine"
	"github.com/carousel-log/carousel/internal/protocol/ring/broadcast"
	"github.com/carousel-log/carousel/internal/storage/store"
)

const (
	maxQueueWeight = 1 << 20 // exceeded by one request at most
	// initialWindow is small, since N origins may all begin at once on links of an unknown rate.
	initialWindow = slowBatchBytes
	maxWindow     = broadcast.MaxLineWeight * 3 / 4
	maxOwnBatches = wire.MaxLaneBatches
	// partialBatches are sent at most, for each commit time, while others are under way.
	partialBatches = 4
)

// An origin packs the replica's own requests into its lane.
type origin struct {
	queue    []*wire.Request
	weight   int  // of the queue
	window   int  // the weight that may be uncommitted
	limited  bool // the window has held the queue back since the last commit
	sealedAt time.Duration
}

// Submit queues a request.
func (r *Engine) Submit(request *wire.Request) error {
	switch {
	case !r.seated || r.convicted(r.self.ID):
		return engine.ErrNoVote
	case r.origin.weight >= maxQueueWeight:
		return engine.ErrBusy
	}
	r.origin.queue = append(r.origin.queue, request)
	r.origin.weight += request.Weight()
	return nil
}

// laneIntact reports whether the replica holds every batch that it has signed.
func (r *Engine) laneIntact() bool {
	return r.lanes.Of(r.self.ID).Tip().Timestamp >= r.state.Lane.Timestamp
}

// sealBatches sends a lone request at once. Under load a batch waits to fill, so
// batches grow and their rate stays bounded.
func (r *Engine) sealBatches() {
	o := &r.origin
	for len(o.queue) > 0 && r.maySign() && r.laneIntact() && r.err == nil {
		line, weight := r.lanes.Of(r.self.ID).Line()
		if weight >= o.window || len(line) >= maxOwnBatches {
			o.limited = true
			return
		}
		count, full := wire.NextBatch(o.queue, min(r.pace.batchBytes(), o.window))
		if !full && len(line) > 0 && (line[len(line)-1].Unsynced || !r.due(o.sealedAt+r.pace.commitTime/partialBatches)) {
			return
		}
		r.seal(count)
	}
}

func (r *Engine) seal(count int) {
	o, requests := &r.origin, make([]wire.Request, count)
	for i := range requests {
		requests[i], o.queue[i] = *o.queue[i], nil
		o.weight -= requests[i].Weight()
	}
	o.queue, o.sealedAt = o.queue[count:], r.now
	tip := r.lanes.Of(r.self.ID).Tip()
	batch := wire.NewBatch(wire.BatchHeader{Epoch: r.ring.Epoch, Origin: r.self.ID, Timestamp: tip.Timestamp + 1, Previous: tip.Digest}, requests)
	batch.Sign(r.ring, r.signer)
	held := r.keep(batch)
	if held == nil {
		return
	}
	held.Unsynced, r.state.Lane = true, held.Tip()
	r.afterSync(func() {
		held.Unsynced = false
		r.changed()
		r.relayInHand(held, batch)
	})
}

// adjustWindow follows the delay of the replica's own batches: the window grows
// while they commit quickly, and shrinks once they only queue. So load beyond
// what the ring carries waits at the clients, where no timeout runs.
func (r *Engine) adjustWindow(committedWeight int, delay time.Duration) {
	o, target := &r.origin, r.pace.latencyTarget()
	// Even towards its least it grows by steps, so that everyone's timeouts can follow.
	least := min(r.leastWindow(delay < 2*target), o.window+committedWeight/2)
	switch {
	case delay > target:
		o.window -= committedWeight / 3
	case o.limited && delay < target*2/3:
		o.window += committedWeight
	case o.limited:
		o.window += committedWeight / 8
	}
	o.window = min(max(o.window, least, 2*r.pace.batchBytes()), 8<<20+r.ring.Size()<<17, maxWindow)
	o.limited = false
}

// leastWindow is near what the other busy lanes have under way, or an origin far
// from the sequencer, whose delay is longest, would yield all its share to them.
// A faulty origin can inflate that, so it counts only while the delay is bearable.
// On fast links it is also a share of two worthwhile blocks: there a long delay
// comes from the processors, and smaller blocks would only add to their work.
func (r *Engine) leastWindow(bearable bool) (least int) {
	others, weights := 0, 0
	for position, seat := range r.ring.Seats {
		if line, weight := r.lanes.At(position).Line(); len(line) > 0 && seat.ID != r.self.ID {
			others, weights = others+1, weights+weight
		}
	}
	if bearable {
		least = weights / max(others, 1) * 7 / 8
	}
	if r.pace.fastLinks() {
		least = max(least, 2*r.pace.blockWeight()/(others+1))
	}
	return least
}

// requeueOwnBatches puts requests that an ended epoch did not order back at the front.
func (r *Engine) requeueOwnBatches() {
	if !r.seated {
		return
	}
	var requests []*wire.Request
	line, _ := r.lanes.Of(r.self.ID).Line()
	for _, held := range line {
		batch, err := r.store.ReadBatch(store.Location(held.Location))
		if err != nil {
			continue // their clients retry
		}
		batch.Digest() // seals the requests
		for i := range batch.Requests {
			requests = append(requests, &batch.Requests[i])
			r.origin.weight += batch.Requests[i].Weight()
		}
	}
	if len(requests) > 0 {
		r.log.Debug("carried requests into the next epoch", "requests", len(requests))
	}
	r.origin.queue = append(requests, r.origin.queue...)
}
