package chain

import (
	"time"

	"github.com/carousel-log/carousel/internal/protocol/engine"
)

const (
	initialWindow = 2 << 20
	maxWindow     = 32 << 20
	// partialBatches are made at most, for each commit time, while others are under way.
	partialBatches = 4
)

// A pace is how much the head lets into the chain.
type pace struct {
	window     int  // the weight that may be uncommitted
	limited    bool // the window has held the queue back since the last commit
	commitTime time.Duration
}

func (m *Member) slowLinks() bool { return m.Rate() > 0 && m.Rate() < engine.FastLinkRate }

func (m *Member) batchBytes() int {
	if m.slowLinks() {
		return engine.SlowBatchBytes
	}
	return engine.FastBatchBytes
}

// latencyTarget is long enough to keep every link busy.
func (m *Member) latencyTarget() time.Duration {
	hop := 10 * time.Millisecond
	if rate := m.Rate(); rate > 0 && rate < engine.FastLinkRate {
		hop += 3 * engine.SlowBatchBytes * time.Second / time.Duration(rate)
	}
	return 800*time.Millisecond + time.Duration(len(m.route.order))*hop
}

// measure widens the window while batches commit quickly, and narrows it once
// they only queue, so that excess load waits at the clients.
func (m *Member) measure(weight int, delay time.Duration) {
	p, target := &m.origin.pace, m.latencyTarget()
	p.commitTime += (min(delay, 2*target) - p.commitTime) / 4
	switch {
	case delay > target:
		p.window -= weight / 3
	case p.limited && delay < target*2/3:
		p.window += weight
	case p.limited:
		p.window += weight / 8
	}
	p.window = max(4*m.batchBytes(), min(p.window, 8<<20+len(m.route.order)<<17, maxWindow))
	p.limited = false
}
