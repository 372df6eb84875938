// Package origin packs a replica's own requests into its lane: what goes into
// the next batch, and when.
package origin

import (
	"time"

	"github.com/carousel-log/carousel/internal/log/wire"
	"github.com/carousel-log/carousel/internal/protocol/engine"
	"github.com/carousel-log/carousel/internal/protocol/outbox"
	"github.com/carousel-log/carousel/internal/protocol/ring/batches"
	"github.com/carousel-log/carousel/internal/protocol/ring/blocks"
	"github.com/carousel-log/carousel/internal/protocol/ring/broadcast"
	"github.com/carousel-log/carousel/internal/protocol/ring/evidence"
	"github.com/carousel-log/carousel/internal/protocol/ring/pace"
	"github.com/carousel-log/carousel/internal/protocol/ring/recovery"
)

const (
	maxQueueWeight = 1 << 20 // exceeded by one request at most
	maxOwnBatches  = wire.MaxLaneBatches
	// partialBatches are sent at most, for each commit time, while others are under way.
	partialBatches = 4
)

// A Route takes a batch to the other replicas.
type Route interface {
	// ChooseBatchPath comes before the sync, since a sequencer orders its own batch at once.
	ChooseBatchPath(held *broadcast.Held, batch *wire.Batch)
	SendBatch(held *broadcast.Held, batch *wire.Batch)
	// RingIsFull reports whether another batch would only queue on its way.
	RingIsFull() bool
	// TakeLapped returns the weight that has been round the ring promptly since the last call.
	TakeLapped() int
	// BatchGap returns how long a batch that is not full waits after the last, given what the ring would need.
	BatchGap(ringGap time.Duration) time.Duration
}

// An Origin is the replica as the author of a lane.
type Origin struct {
	*engine.Env
	Blocks   *blocks.Tree
	Batches  *batches.Pool
	Pace     *pace.Pace
	Guard    *recovery.Guard
	Evidence *evidence.Set
	Outbox   *outbox.Outbox
	Route    Route

	queue    engine.Queue
	window   int  // the weight that may be uncommitted; 0 until the first commit
	limited  bool // the window has held the queue back since the last commit
	sealedAt time.Duration
}

// Submit queues a request.
func (o *Origin) Submit(request *wire.Request) error {
	switch {
	case o.Ended():
		return engine.ErrEnded
	case !o.Seated || o.Evidence.Convicted(o.Self.ID):
		return engine.ErrNoVote
	case o.queue.Weight() >= maxQueueWeight:
		return engine.ErrBusy
	}
	o.queue.Add(request)
	return nil
}

func (o *Origin) lane() *broadcast.Lane { return o.Batches.Of(o.Self.ID) }

// laneIntact reports whether the replica holds every batch that it has signed.
func (o *Origin) laneIntact() bool { return o.lane().Tip().Timestamp >= o.Blocks.State.Lane.Timestamp }

// Step sends a lone request at once. Under load a batch waits to fill, so
// batches grow and their rate stays bounded.
func (o *Origin) Step() {
	if o.opensEpoch() {
		o.queue.Add(wire.Opening())
	}
	o.lapped(o.Route.TakeLapped())
	for o.queue.Len() > 0 && o.Guard.MaySign() && o.laneIntact() && !o.Stopped() {
		line, weight := o.lane().Line()
		if weight >= o.Window() || len(line) >= maxOwnBatches {
			o.limited = true
			return
		}
		count, full := o.queue.NextBatch(min(o.batchBytes(), o.Window()))
		if !full && len(line) > 0 && (line[len(line)-1].Unsynced || !o.Due(o.sealedAt+o.Route.BatchGap(o.Pace.CommitTime()/partialBatches))) {
			return
		}
		if o.Route.RingIsFull() {
			return
		}
		o.seal(count)
	}
}

// opensEpoch reports whether the replica should ask for the epoch's first block. Of F+1 voters, one does.
func (o *Origin) opensEpoch() bool {
	if o.Blocks.Ledger.Head().Block.Epoch == o.Ring.Epoch || !o.Guard.MaySign() {
		return false
	}
	position, _ := o.Ring.Position(o.Self.ID)
	return position <= o.Ring.Faulty() && o.queue.Len() == 0 && o.lane().Tip().Timestamp == 0
}

func (o *Origin) seal(count int) {
	tip := o.lane().Tip()
	header := wire.BatchHeader{Epoch: o.Ring.Epoch, Origin: o.Self.ID, Timestamp: tip.Timestamp + 1, Previous: tip.Digest}
	batch := wire.NewBatch(header, o.queue.Take(count))
	o.sealedAt = o.Now
	var held *broadcast.Held
	keep := func() bool {
		if held = o.Batches.Keep(batch); held != nil {
			held.Unsynced, o.Blocks.State.Lane = true, held.Tip()
			o.Route.ChooseBatchPath(held, batch)
		}
		return held != nil
	}
	o.Outbox.Batch(o.Ring, batch, keep, func() {
		held.Unsynced = false
		o.Route.SendBatch(held, batch)
	})
}

// EndEpoch puts the requests that the epoch did not order back at the front.
func (o *Origin) EndEpoch() {
	if !o.Seated {
		return
	}
	var requests []*wire.Request
	line, _ := o.lane().Line()
	for _, held := range line {
		batch, err := o.Batches.Store.ReadBatch(held.Location)
		if err != nil {
			continue // their clients retry
		}
		batch.Digest() // seals the requests
		for i := range batch.Requests {
			requests = append(requests, &batch.Requests[i])
		}
	}
	if len(requests) > 0 {
		o.Log.Debug("carried requests into the next epoch", "requests", len(requests))
	}
	o.queue.PutBack(requests)
}

// BeginEpoch drops the requests of a replica that has lost its lane.
func (o *Origin) BeginEpoch() {
	if !o.Seated {
		o.queue = engine.Queue{}
	}
}
