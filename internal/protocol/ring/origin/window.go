package origin

import (
	"cmp"
	"time"

	"github.com/carousel-log/carousel/internal/protocol/engine"
	"github.com/carousel-log/carousel/internal/protocol/ring/broadcast"
)

const (
	// initialWindow is small, since N origins may all begin at once on links of an unknown rate.
	initialWindow = engine.SlowBatchBytes
	maxWindow     = broadcast.MaxLineWeight * 3 / 4
)

// Window returns the weight of the replica's own batches that may be uncommitted.
func (o *Origin) Window() int { return cmp.Or(o.window, initialWindow) }

// Committed follows the delay of the replica's own batches: the window grows
// while they commit quickly, and shrinks once they only queue. So load beyond
// what the ring carries waits at the clients, where no timeout runs.
func (o *Origin) Committed(weight int, delay time.Duration) {
	window, target := o.Window(), o.Pace.LatencyTarget()
	// Even towards its least it grows by steps, so that everyone's timeouts can follow.
	step := weight / 2
	if o.Pace.FastLinks() && delay <= target {
		step = 3 * weight // each step takes blocks that are too small for their votes
	}
	least := min(o.leastWindow(delay < 2*target), window+step)
	switch {
	case delay > target:
		window -= weight / 3
	case o.limited && delay < target*2/3:
		window += weight
	case o.limited:
		window += weight / 8
	}
	o.resize(max(window, least))
	o.limited = false
}

// lapped opens a full window as batches go round promptly, so that it doubles each lap. The
// ring then sets the pace, and the window matters only once commits are late.
func (o *Origin) lapped(weight int) {
	if weight == 0 {
		return
	}
	if line, held := o.lane().Line(); held >= o.Window() && o.Now-line[0].Arrived < o.Pace.LatencyTarget()*2/3 {
		o.resize(o.Window() + 2*weight)
	}
}

func (o *Origin) resize(window int) {
	o.window = min(max(window, 2*o.Pace.BatchBytes()), 8<<20+o.Ring.Size()<<17, maxWindow)
}

// leastWindow is near what the other busy lanes have under way, or an origin far
// from the sequencer, whose delay is longest, would yield all its share to them.
// A faulty origin can inflate that, so it counts only while the delay is bearable.
// On fast links it is also a share of two worthwhile blocks: there a long delay
// comes from the processors, and smaller blocks would only add to their work.
func (o *Origin) leastWindow(bearable bool) (least int) {
	others, weights := 0, 0
	for position, seat := range o.Ring.Seats {
		if line, weight := o.Batches.At(position).Line(); len(line) > 0 && seat.ID != o.Self.ID {
			others, weights = others+1, weights+weight
		}
	}
	if bearable {
		least = weights / max(others, 1) * 7 / 8
	}
	if o.Pace.FastLinks() {
		least = max(least, 2*o.Pace.BlockWeight()/(others+1))
	}
	return least
}
