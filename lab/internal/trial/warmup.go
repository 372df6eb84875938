package trial

import (
	"context"
	"time"
)

const (
	// Full is the share at which cores or a link count as full.
	Full = 0.85
	// A rate that rises by less than this from one span to the next has settled.
	settledGain = 1.05
	// Each JVM compiles for itself, so the time grows with their number. Seven get three quarters of a minute.
	compileTimeEach, leastCompileTime = 6 * time.Second, 45 * time.Second
	compileSpan                       = 5 * time.Second
)

// WarmUp lets the load run for a time, and at least until it gets an answer.
func (c *Cluster) WarmUp(ctx context.Context, least time.Duration) error {
	_, err := c.watchForAnswer(ctx, least, c.options.Patience/2)
	return err
}

// Settle lets the load run until its rate has stopped rising, or for about the longest time.
// The clients must have the window of known, whose rate is zero if this cluster has not shown one.
func (c *Cluster) Settle(ctx context.Context, known Step, spanTime, longest time.Duration) (last Span, settled bool, err error) {
	settled, err = settle(known.PerSecond, longest, func() (Span, error) {
		last, err = c.turn(ctx, known.Window, 1, spanTime)
		return last, err
	})
	return last, settled, err
}

func settle(best float64, longest time.Duration, next func() (Span, error)) (bool, error) {
	for elapsed := time.Duration(0); elapsed < longest; {
		span, err := next()
		rate := span.PerSecond()
		if err != nil || rate > 0 && rate <= best*settledGain {
			return err == nil, err
		}
		best, elapsed = max(best, rate), elapsed+span.Elapsed
	}
	return false, nil
}

// Compile lets the load run while JVMs compile. The rate is no guide to that,
// since compilers take from full cores for long before it rises. Cores with room are.
func (c *Cluster) Compile(ctx context.Context, longest time.Duration) error {
	longest = min(longest, max(leastCompileTime, time.Duration(c.Site.Crowding())*compileTimeEach))
	for elapsed := time.Duration(0); elapsed < longest; {
		span, strain, err := c.Measure(ctx, min(compileSpan, longest))
		if elapsed += span.Elapsed; err != nil || strain.CPU < Full {
			return err
		}
	}
	return nil
}
