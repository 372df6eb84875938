package chain

import (
	"time"

	"github.com/carousel-log/carousel/internal/log/ledger"
	"github.com/carousel-log/carousel/internal/log/wire"
	"github.com/carousel-log/carousel/internal/storage/store"
)

const (
	// maxPending bounds the head's uncommitted batches.
	maxPending = 1024
	// maxHeld bounds anyone else's. A certificate leaves each member before the
	// batches that it made room for, so only one run of committed blocks comes on top.
	maxHeld = 2 * maxPending
)

// A sequence is the batches above the committed height. All are in the lane of
// the epoch's first seat, whoever is the head, so each names the one before it.
type sequence struct {
	pending []*pendingBatch
	weight  int
	// These are heights, and may lie below the committed one.
	synced     uint64
	inSync     uint64 // what the sync under way covers
	replicated uint64 // on this route

	complete bool // this head has heard from the route's tail, and lacks nothing that committed
}

// A pendingBatch is stored and not yet committed.
type pendingBatch struct {
	*ledger.Summary
	location store.Location
	arrived  time.Duration
	outcome  *ledger.Outcome // nil until it is needed
	cached   *wire.Batch     // while it need not be read back
}

func (m *Member) height() uint64 { return m.ledger.Head().ID.Height }

// top is the height of the last batch that the member holds.
func (m *Member) top() uint64 { return m.height() + uint64(len(m.sequence.pending)) }

// at needs a height above the committed one, and at most top.
func (m *Member) at(height uint64) *pendingBatch { return m.sequence.pending[height-m.height()-1] }

// tipAt needs a height from the committed one to top.
func (m *Member) tipAt(height uint64) wire.Tip {
	if height == m.height() {
		return m.ledger.Head().Lanes[0]
	}
	return m.at(height).Tip()
}

// outcome returns the block at a height, or the committed one if that is higher.
// Blocks are worked out late, since each costs more for every uncommitted one below it.
func (m *Member) outcome(height uint64) *ledger.Outcome {
	if height <= m.height() {
		return m.ledger.Head()
	}
	h := m.at(height)
	if h.outcome == nil {
		h.outcome = m.ledger.Extend(m.outcome(height-1), []*ledger.Summary{h.Summary})
	}
	return h.outcome
}

// keep stores a batch that follows the top, and returns nil if the disk fails.
func (m *Member) keep(batch *wire.Batch) *pendingBatch {
	location, err := m.store.PutBatch(batch)
	if m.Failed(err) {
		return nil
	}
	h := &pendingBatch{Summary: ledger.Summarize(m.Ring, batch, m.check), location: location, arrived: m.Now, cached: batch}
	m.sequence.pending = append(m.sequence.pending, h)
	m.sequence.weight += h.Weight
	return h
}

// truncate drops the batches above a height, which nobody can have committed.
func (m *Member) truncate(height uint64) {
	s := &m.sequence
	height = max(height, m.height())
	for m.top() > height {
		m.Log.Debug("dropped a batch that the route does not hold", "height", m.top())
		last := m.at(m.top())
		m.store.Forget(last.Digest)
		s.pending, s.weight = s.pending[:len(s.pending)-1], s.weight-last.Weight
	}
	s.synced, s.inSync, s.replicated = min(s.synced, height), min(s.inSync, height), min(s.replicated, height)
	for _, p := range m.peers {
		if p.feed != nil && p.feed.sent > height {
			p.feed.sent = max(height, p.feed.certified)
		}
	}
}
