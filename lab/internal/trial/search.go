package trial

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/carousel-log/carousel/lab/internal/load"
)

// A larger window is worth its latency if it gains this much.
const worthwhileGain = 1.05

var errTimeUp = errors.New("the search has had its time")

// A Step is one window that the search tried.
type Step struct {
	Window    int     `json:"window"`
	PerSecond float64 `json:"requests_per_second"`
}

// A Search is the outcome of looking for the peak.
type Search struct {
	// Chosen is the smallest window that came near the best, since latency surges beyond it.
	Chosen Step
	Steps  []Step
	// Capped says that throughput was still rising at the largest window that was allowed, or that there was time for.
	Capped bool
	// StalledAt, unless zero, is the window at which the cluster stopped committing. It is then of no more use.
	StalledAt int
}

// Search varies each client's window, from first and up to most, until it has found where throughput stops rising.
func (c *Cluster) Search(ctx context.Context, first, most int, stepTime time.Duration) (Search, error) {
	// A window that turns over within a step is cheap to look beyond.
	quick := func(step Step) bool {
		return float64(step.Window*c.options.Clients) < step.PerSecond*stepTime.Seconds()/2
	}
	began := time.Now()
	return climb(first, most, quick, func(window int) (float64, error) {
		if time.Since(began) > c.options.Patience {
			return 0, errTimeUp
		}
		if err := c.SetPace(ctx, load.Pace{Window: window}); err != nil {
			return 0, err
		}
		span, err := c.turn(ctx, window, 1, stepTime/4)
		if err != nil {
			return 0, err
		} else if c.total.Acknowledged == 0 {
			return 0, span.Stalled()
		}
		if span, err = c.turn(ctx, window, 2, stepTime); err != nil {
			return 0, err
		}
		return span.PerSecond(), c.awaitCommit(ctx, span)
	})
}

// awaitCommit tells a stall from a gap between commits, if a span has ended in silence.
func (c *Cluster) awaitCommit(ctx context.Context, span Span) error {
	span, err := c.extend(ctx, span, func(span Span) bool { return span.silence() == 0 || span.silence() >= c.options.Patience/4 })
	if err == nil && span.silence() > 0 {
		return span.Stalled()
	}
	return err
}

// turn watches until a window has turned over some times, whatever the latency,
// and until the writes that a larger one left open have ended.
func (c *Cluster) turn(ctx context.Context, window, times int, least time.Duration) (Span, error) {
	open := window * c.options.Clients
	return c.watchUntil(ctx, func(span Span) bool {
		turned := span.Acknowledged >= int64(times*open) && span.InFlight <= open
		// Commits come in lumps, so a span ends with one, as the span before it did.
		return span.Elapsed >= least && turned && span.Ticks[len(span.Ticks)-1].Acknowledged > 0 || span.Elapsed >= c.options.Patience/4
	})
}

// A climber keeps its steps in the order of their windows.
type climber struct {
	Search
	best float64
	// latest is the window that was tried last.
	latest int
	try    func(window int) (perSecond float64, err error)
}

func climb(first, most int, quick func(Step) bool, try func(window int) (perSecond float64, err error)) (Search, error) {
	c := climber{try: try}
	err := c.ascend(min(first, most), most, quick)
	// If the smallest window tried is enough, so may a smaller one be.
	for err == nil && c.best > 0 && c.Chosen == c.Steps[0] && c.Chosen.Window > 1 {
		_, err = c.step(c.Chosen.Window / 2)
	}
	switch {
	case errors.Is(err, errTimeUp):
		c.Capped, err = c.Chosen == c.Steps[len(c.Steps)-1], nil
	case errors.Is(err, errStalled) && c.best > 0:
		c.StalledAt, err = c.latest, nil
	}
	return c.Search, err
}

// ascend stops at a step that gains little. If that was quick it allows one more, lest noise hide the peak.
func (c *climber) ascend(window, most int, quick func(Step) bool) error {
	for flat := 0; ; {
		previous := c.best
		step, err := c.step(window)
		if flat++; step.PerSecond > previous*worthwhileGain {
			flat = 0
		}
		if err != nil || window == most || flat == 2 || flat == 1 && !quick(step) {
			c.Capped = window == most && flat == 0
			return err
		}
		window = min(2*window, most)
	}
}

func (c *climber) step(window int) (Step, error) {
	c.latest = window
	rate, err := c.try(window)
	if err != nil {
		return Step{}, err
	}
	step := Step{window, rate}
	c.Steps, c.best = append(c.Steps, step), max(c.best, rate)
	slices.SortFunc(c.Steps, func(a, b Step) int { return a.Window - b.Window })
	c.Chosen = c.Steps[slices.IndexFunc(c.Steps, func(step Step) bool { return step.PerSecond*worthwhileGain >= c.best })]
	return step, nil
}
