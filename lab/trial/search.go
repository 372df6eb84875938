package trial

import (
	"context"
	"slices"
	"time"

	"github.com/carousel-log/carousel/lab/load"
)

const (
	// A larger window is worth its latency if it gains this much.
	worthwhileGain = 1.08
	// After a gain this large, the peak is still far away.
	steepGain = 2.5
)

// A Step is one window that the search tried.
type Step struct {
	Window    int     `json:"window"`
	PerSecond float64 `json:"requests_per_second"`
}

// Search raises each client's window, from first up to most, until throughput
// stops rising. It returns the smallest that came near the best, since latency
// surges beyond it.
func (c *Cluster) Search(ctx context.Context, first, most int, stepTime time.Duration) (int, []Step, error) {
	// A window that turns over within a step is cheap to look beyond.
	quick := func(step Step) bool {
		return float64(step.Window*c.options.Clients) < step.PerSecond*stepTime.Seconds()/2
	}
	return climb(first, most, quick, func(window int) (float64, error) {
		if err := c.SetPace(ctx, load.Pace{Window: window}); err != nil {
			return 0, err
		}
		// Whatever the latency, a step must see the window turn over.
		turns := func(count int64, least time.Duration) (Span, error) {
			return c.watchUntil(ctx, func(span Span) bool {
				turned := span.Acknowledged >= count*int64(window*c.options.Clients)
				return span.Elapsed >= least && turned || span.Elapsed >= c.options.Patience/4
			})
		}
		if _, err := turns(1, stepTime/4); err != nil {
			return 0, err
		}
		span, err := turns(2, stepTime)
		return span.PerSecond(), err
	})
}

// climb stops at a step that gains little. If that was quick it allows one more, lest noise hide the peak.
func climb(first, most int, quick func(Step) bool, try func(window int) (perSecond float64, err error)) (int, []Step, error) {
	var steps []Step
	best, flat := 0.0, 0
	for window := min(first, most); ; {
		rate, err := try(window)
		if err != nil {
			return 0, steps, err
		}
		step, previous := Step{window, rate}, best
		steps, best, flat = append(steps, step), max(best, rate), flat+1
		if rate > previous*worthwhileGain {
			flat = 0
		}
		if window == most || flat == 2 || flat == 1 && !quick(step) {
			break
		}
		if window *= 2; rate > previous*steepGain {
			window *= 2
		}
		window = min(window, most)
	}
	near := slices.IndexFunc(steps, func(step Step) bool { return step.PerSecond*worthwhileGain >= best })
	return steps[near].Window, steps, nil
}
