package pacemaker

import (
	"time"

	"github.com/carousel-log/carousel/internal/log/ledger"
)

// A lane is flooded if one commit takes this many of its batches, which is a block's
// ration of small ones, or if it holds this much more than a slow ring lets an origin send.
const (
	floodBatches = 32
	floodWeight  = 1 << 20
)

// lanes times each batch from its arrival. The timer alone would let a sequencer
// order one batch of a lane just before each timeout, while the others pile up.
type lanes struct {
	excusedAt []time.Duration // by position: when the lane last moved while it was flooded
	timedAt   time.Duration
	oldest    time.Duration // since when the oldest batch had waited then,
	waiting   bool          // if there was one
}

// Committing notes blocks that are about to leave the lanes. A backlog that an
// origin has made itself counts against no sequencer, so long as it moves.
func (m *Pacemaker) Committing(outcomes []*ledger.Outcome) {
	taken := make([]int, m.Ring.Size())
	for _, outcome := range outcomes {
		for _, batch := range outcome.Batches {
			position, _ := m.Ring.Position(batch.Origin)
			if taken[position]++; taken[position] >= floodBatches || m.piledUp(position) {
				m.excusedAt[position] = m.Now
			}
		}
	}
}

// piledUp reports whether a lane holds more than a correct origin would send. Where links are
// the limit that is its share of them, since a correct sequencer orders no more than that.
func (m *Pacemaker) piledUp(position int) bool {
	most := floodWeight + 2*m.Pace.BlockWeight()
	if m.Pace.SlowLinks() {
		most = min(most, max(m.Meter.Share(position, m.Pace.LatencyTarget()), 4*m.Pace.BatchBytes()))
	}
	_, weight := m.Batches.At(position).Line()
	return weight > most
}

// timeLanes tells the pace how late the work has been since the last call.
func (m *Pacemaker) timeLanes() {
	var waited time.Duration
	if m.waiting {
		waited = m.Now - max(m.oldest, m.since)
	}
	m.Pace.Waited(m.Now-m.timedAt, waited)
	m.timedAt, m.oldest, m.waiting = m.Now, m.Now, false
	for position := range m.Ring.Seats {
		if arrived, waiting := m.Batches.At(position).FirstArrived(); waiting && !m.Evidence.Convicted(m.Ring.Seats[position].ID) {
			m.oldest, m.waiting = min(m.oldest, max(arrived, m.excusedAt[position])), true
		}
	}
}

// hadItsChance reports whether the sequencer has committed what it inherited, or had a
// timeout for that. Without it, turns that are all slow would commit nothing at all.
func (m *Pacemaker) hadItsChance() bool {
	return m.oldest >= m.since || m.Now > m.since+m.Pace.Timeout()
}
