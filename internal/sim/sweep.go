package sim

import (
	"context"
	"fmt"
)

// A SweepPoint is the measurement at one load.
type SweepPoint struct {
	Offered int // requests a second
	Measurement
}

// Sweep runs at rising loads, from one request a second to the first that is too much.
func (b Bandwidth) Sweep(ctx context.Context, visit func(SweepPoint)) error {
	for b.Requests = 1; ; b.Requests = b.nextLoad() {
		m, err := b.Run(ctx)
		if err != nil {
			return fmt.Errorf("at %d requests a second: %w", b.Requests, err)
		}
		if visit(SweepPoint{b.Requests, m}); m.Overloaded {
			return nil
		}
	}
}

// nextLoad goes 1, 3, 10, 30, 100, then doubles, and near a link's rate takes even steps.
func (b *Bandwidth) nextLoad() int {
	next := map[int]int{1: 3, 3: 10, 10: 30, 30: 100}[b.Requests]
	step := int(b.Mbps * 1e6 / 8 / entryBytes / 6)
	return min(max(next, 2*b.Requests), b.Requests+step)
}
