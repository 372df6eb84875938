package ring

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/carousel-log/carousel/internal/base/digest"
	"github.com/carousel-log/carousel/internal/log/ledger"
	"github.com/carousel-log/carousel/internal/log/wire"
)

// maxDecided bounds the stretches that wait for their batches.
const maxDecided = 16

// A stretch is consecutive blocks, and the verified certificate of the last.
type stretch struct {
	blocks      []*wire.Block
	certificate *wire.Certificate
	fetchAt     time.Duration // until then the ring may still bring its batches
}

// decidedTip returns the highest block that is known to have committed.
func (r *Engine) decidedTip() wire.BlockID {
	if len(r.decided) == 0 {
		return r.ledger.Head().ID
	}
	return r.decided[len(r.decided)-1].certificate.Header.ID()
}

// decide queues a stretch that follows decidedTip.
func (r *Engine) decide(next stretch) {
	if len(next.blocks) > 0 && len(next.blocks) <= wire.MaxHistoryBlocks && len(r.decided) < maxDecided {
		r.decided = append(r.decided, next)
		r.fetching.reviewAt = min(r.fetching.reviewAt, next.fetchAt)
	}
}

// commit commits each decided stretch whose batches are all here.
func (r *Engine) commit() {
	for len(r.decided) > 0 && r.err == nil {
		next := r.decided[0]
		outcomes, err := r.workAll(next.blocks)
		if errors.Is(err, ledger.ErrInvalid) {
			r.failed(fmt.Errorf("a certified block does not work out here, so more than F members are faulty or this replica's check differs from theirs: %w", err))
		}
		if err != nil || r.failed(r.store.Commit(outcomes, next.certificate)) {
			return
		}
		r.decided, r.certificate = r.decided[1:], next.certificate
		r.measure(outcomes)
		for _, outcome := range outcomes {
			r.forget(r.lanes.Commit(outcome.Batches, r.now))
		}
		r.applyCertificate(next.certificate)
		if outcomes[len(outcomes)-1].Next != nil {
			r.changeEpoch()
		}
		if len(r.evidence) > 0 && r.term.base == nil && !r.restoring() {
			r.prune()
		}
		r.host.Committed(outcomes, next.certificate)
	}
}

// applyCertificate brings the promise in line with a certificate of the ledger's head.
func (r *Engine) applyCertificate(certificate *wire.Certificate) {
	head, adopted := r.ledger.Head().ID, r.state.Adopted
	before := r.state.Current
	if certificate.Header.Epoch == r.state.Epoch {
		r.state.Certify(certificate.Ballot())
	}
	r.term.rounds = slices.DeleteFunc(r.term.rounds, func(held *round) bool { return held.ballot.Block.Height <= head.Height })
	maps.DeleteFunc(r.worked, func(_ digest.Digest, outcome *ledger.Outcome) bool { return outcome.ID.Height <= head.Height })
	maps.DeleteFunc(r.loose, func(_ digest.Digest, block *wire.Block) bool { return block.Height <= head.Height })
	r.accepted = slices.DeleteFunc(r.accepted, func(outcome *ledger.Outcome) bool {
		if outcome.ID.Height > head.Height && r.state.Chain.Holds(outcome.ID) {
			return false
		}
		r.store.Forget(outcome.ID.Digest)
		return true
	})
	if r.state.Current != before {
		r.beginTerm()
	}
	if r.state.Adopted != adopted {
		r.log.Debug("took a certificate as the base", "configuration", r.state.Adopted)
		r.adopted()
	}
	r.term.acceptedAt, r.fetching.progressAt, r.fetching.reviewAt = r.now, r.now, 0
	r.changed()
}

// measure learns the ring's pace from blocks that are about to leave the lanes.
// Work that waited through a change of sequencer or a catch-up counts only from its end.
func (r *Engine) measure(outcomes []*ledger.Outcome) {
	r.pace.progressed()
	held := r.roundAt(outcomes[len(outcomes)-1].ID.Height)
	if held != nil {
		r.pace.smooth(&r.pace.blockTime, r.now-held.arrived)
	}
	oldest, ownOldest, ownWeight := r.now, r.now, 0
	for _, outcome := range outcomes {
		for _, batch := range outcome.Batches {
			arrived := r.lanes.Held(batch.Digest).Arrived
			if oldest = min(oldest, arrived); r.seated && batch.Origin == r.self.ID {
				ownOldest, ownWeight = min(ownOldest, arrived), ownWeight+batch.Weight
			}
		}
	}
	if took := r.now - max(oldest, r.term.since); held != nil && (oldest >= r.term.since || took > r.pace.commitTime) {
		r.pace.committedAfter(took)
	}
	if ownWeight > 0 && ownOldest >= r.term.since {
		r.adjustWindow(ownWeight, r.now-ownOldest)
	}
}

func (r *Engine) forget(dropped []digest.Digest) {
	for _, d := range dropped {
		r.store.Forget(d)
	}
}
