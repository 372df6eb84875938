package ring

import "github.com/carousel-log/carousel/internal/log/ledger"

// measure learns the ring's pace from blocks that are about to leave the lanes.
// Work that waited through a change of sequencer or a catch-up counts only from its end.
func (e *Engine) measure(outcomes []*ledger.Outcome) {
	now, since := e.env.Now, e.Pacemaker.Since()
	e.Pacemaker.Committing(outcomes)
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
	took := now - max(oldest, since)
	if round != nil && (oldest >= since || took > e.Pace.Measured()) {
		e.Pace.CommittedAfter(took)
	}
	e.Pace.Progressed(now)
	if ownWeight > 0 && ownOldest >= since {
		e.Origin.Committed(ownWeight, now-ownOldest)
	}
}
