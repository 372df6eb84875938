package ring

import "github.com/carousel-log/carousel/internal/log/ledger"

// commit commits all decided blocks whose batches are here, and tells the parts and the host.
func (e *Engine) commit() {
	for outcomes := e.Blocks.CommitNext(); outcomes != nil; outcomes = e.Blocks.CommitNext() {
		e.measure(outcomes)
		e.Batches.Commit(outcomes)
		e.applyCertificate()
		if outcomes[len(outcomes)-1].Next != nil {
			e.changeEpoch()
		}
		if e.Evidence.Convictions() > 0 && e.Blocks.Base() == nil && !e.Blocks.Restoring() {
			e.Blocks.Prune(e.Evidence.Convicted)
		}
		e.host.Committed(outcomes, e.Blocks.Certificate())
	}
}

func (e *Engine) applyCertificate() {
	entered, adopted := e.Blocks.ApplyCertificate()
	if entered {
		e.entered()
	}
	if adopted {
		e.env.Log.Debug("took a certificate as the base", "configuration", e.Blocks.State.Adopted)
		e.adopted()
	}
	e.Fetcher.Committed()
	e.Router.Changed()
}

// measure learns the ring's pace from blocks that are about to leave the lanes.
// Work that waited through a change of sequencer or a catch-up counts only from its end.
func (e *Engine) measure(outcomes []*ledger.Outcome) {
	now, since := e.env.Now, e.Pacemaker.Since()
	e.Pace.Progressed()
	round := e.Blocks.Round(outcomes[len(outcomes)-1].ID.Height)
	if round != nil {
		e.Pace.BlockTook(now - round.Arrived)
	}
	oldest, ownOldest, ownWeight := now, now, 0
	for _, outcome := range outcomes {
		for _, batch := range outcome.Batches {
			arrived := e.Batches.Held(batch.Digest).Arrived
			if oldest = min(oldest, arrived); e.env.Seated && batch.Origin == e.env.Self.ID {
				ownOldest, ownWeight = min(ownOldest, arrived), ownWeight+batch.Weight
			}
		}
	}
	if took := now - max(oldest, since); round != nil && (oldest >= since || took > e.Pace.CommitTime()) {
		e.Pace.CommittedAfter(took)
	}
	if ownWeight > 0 && ownOldest >= since {
		e.Origin.Committed(ownWeight, now-ownOldest)
	}
}
