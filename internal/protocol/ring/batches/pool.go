// Package batches keeps the batches that have not committed: their payloads on
// the disk, and their summaries in lanes.
package batches

import (
	"github.com/carousel-log/carousel/internal/base/digest"
	"github.com/carousel-log/carousel/internal/log/cluster"
	"github.com/carousel-log/carousel/internal/log/ledger"
	"github.com/carousel-log/carousel/internal/log/wire"
	"github.com/carousel-log/carousel/internal/protocol/engine"
	"github.com/carousel-log/carousel/internal/protocol/ring/broadcast"
	"github.com/carousel-log/carousel/internal/storage/store"
)

// A Pool is one epoch's lanes, backed by the store.
type Pool struct {
	*engine.Env
	*broadcast.Lanes
	Store *store.Store
	Check ledger.Check
}

// BeginEpoch starts with nothing beyond the committed tips.
func (p *Pool) BeginEpoch(committed []wire.Tip) { p.Lanes = broadcast.NewLanes(p.Ring, committed) }

// Recover takes up the batches that the store kept.
func (p *Pool) Recover(recovered *store.Recovered) {
	for _, held := range recovered.Batches {
		if lane := p.Of(held.Summary.Origin); lane == nil || lane.Committed(held.Summary.Timestamp) {
			p.Store.Forget(held.Summary.Digest)
		} else {
			p.Add(&broadcast.Held{Summary: held.Summary, Location: held.Location, Arrived: p.Now})
		}
	}
}

// Open returns the lane that a batch could still commit in, or nil.
func (p *Pool) Open(batch *wire.Batch) *broadcast.Lane {
	lane := p.Of(batch.Origin)
	if batch.Epoch != p.Ring.Epoch || lane == nil || lane.Committed(batch.Timestamp) {
		return nil
	}
	return lane
}

// Keep writes a batch, the only time that its payload is written, and holds its
// summary. It returns nil if the disk has failed.
func (p *Pool) Keep(batch *wire.Batch) *broadcast.Held {
	location, err := p.Store.PutBatch(batch)
	if p.Failed(err) {
		return nil
	}
	held := &broadcast.Held{Summary: ledger.Summarize(p.Ring, batch, p.Check), Location: location, Arrived: p.Now}
	p.Add(held)
	return held
}

// Read returns a stored batch with a lease, or nil if its receiver must get it elsewhere.
func (p *Pool) Read(location store.Location) *wire.Batch {
	batch, err := p.Store.ReadBatch(location)
	if !p.Readable(err) {
		return nil
	}
	return batch
}

// Readable reports whether a read succeeded. Damage and trimming do not stop the replica.
func (p *Pool) Readable(err error) bool {
	return !store.IsUnavailable(err) && !p.Failed(err)
}

// Commit moves the lanes past committed blocks, and drops their batches' rivals.
func (p *Pool) Commit(outcomes []*ledger.Outcome) {
	for _, outcome := range outcomes {
		p.forget(p.Lanes.Commit(outcome.Batches, p.Now))
	}
}

// Prune drops every batch that is neither in those blocks nor in the line of an honest origin.
func (p *Pool) Prune(accepted []*ledger.Outcome, lied func(cluster.ID) bool) {
	needed := map[digest.Digest]bool{}
	for _, outcome := range accepted {
		for _, batch := range outcome.Batches {
			needed[batch.Digest] = true
		}
	}
	p.forget(p.Lanes.Prune(func(batch digest.Digest) bool { return needed[batch] }, lied))
}

func (p *Pool) forget(dropped []digest.Digest) {
	for _, d := range dropped {
		p.Store.Forget(d)
	}
}
