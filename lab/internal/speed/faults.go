package speed

import (
	"context"
	"fmt"
	"syscall"
	"time"

	"github.com/carousel-log/carousel/internal/log/cluster"
	"github.com/carousel-log/carousel/lab/internal/load"
	"github.com/carousel-log/carousel/lab/internal/trial"
)

// A blow is a way to lose a replica.
type blow struct {
	name   string
	signal syscall.Signal
}

var killed, frozen = blow{"killed", syscall.SIGKILL}, blow{"frozen", syscall.SIGSTOP}

func (b *bench) faults() []benchmark {
	return []benchmark{
		b.sequencerLost(killed, b.Small, 2), b.sequencerLost(killed, b.Large, 5),
		b.sequencerLost(frozen, b.Small, 5), b.sequencerLost(frozen, b.Large, 10),
		b.neighboursLost(killed, b.Medium), b.neighboursLost(killed, b.Large),
		b.neighboursLost(frozen, b.Medium), b.neighboursLost(frozen, b.Large),
		{"soak", b.soak},
	}
}

func (b *bench) sequencerLost(how blow, replicas int, targetSeconds float64) benchmark {
	return benchmark{fmt.Sprintf("sequencer-%s-%d", how.name, replicas), func(ctx context.Context) []Row {
		outage, err := b.strike(ctx, "carousel", replicas, trial.Fault{Signal: how.signal, Victims: trial.Leader, Before: b.Duration / 8, After: b.Duration / 2})
		row := Row{What: fmt.Sprintf("until commits resume, sequencer %s under load, at %d", how.name, replicas), Unit: seconds, Target: atMost(targetSeconds)}
		return []Row{row.is(outage.Pause.Seconds(), "the longest pause after the fault", err)}
	}}
}

// inRow picks some neighbours as victims, from so many places after the leader.
func inRow(after, count, replicas int) func(leader int) []int {
	return func(leader int) (row []int) {
		for i := range count {
			row = append(row, (leader+after+i)%replicas)
		}
		return row
	}
}

// neighboursLost takes the F replicas after the sequencer's successor.
func (b *bench) neighboursLost(how blow, replicas int) benchmark {
	faults := cluster.Fifth.Faulty(replicas)
	return benchmark{fmt.Sprintf("neighbours-%s-%d", how.name, replicas), func(ctx context.Context) []Row {
		outage, err := b.strike(ctx, "carousel", replicas, trial.Fault{Signal: how.signal, Victims: inRow(2, faults, replicas), Before: b.Duration / 2, After: b.Duration * 3 / 2})
		before := outage.Before.PerSecond()
		return []Row{
			Row{What: fmt.Sprintf("until commits resume, %d neighbours %s under load, at %d", faults, how.name, replicas), Unit: seconds, Target: atMost(5)}.
				is(outage.Pause.Seconds(), "the longest pause after the fault", err),
			Row{What: "throughput from then on, against before", Unit: percent, Target: atLeast(80)}.
				is(100*outage.PerSecond/before, rate(outage.PerSecond)+" against "+rate(before), err),
		}
	}}
}

// underLoad gives use a cluster whose clients keep the window that gave its peak.
func (b *bench) underLoad(ctx context.Context, name string, replicas int, use func(context.Context, *trial.Cluster) error) error {
	peak, err := b.peak(ctx, name, replicas)
	if err != nil {
		return err
	}
	return b.withSystem(ctx, name, replicas, false, func(ctx context.Context, c *trial.Cluster) error {
		if err := c.Connect(ctx); err != nil {
			return err
		}
		if err := c.SetPace(ctx, load.Pace{Window: peak.Window}); err != nil {
			return err
		}
		if err := c.WarmUp(ctx, b.Duration/4); err != nil {
			return err
		}
		return use(ctx, c)
	})
}

// strike fails unless commits resume, no client sees an error, and the count is right.
func (b *bench) strike(ctx context.Context, name string, replicas int, fault trial.Fault) (outage trial.Outage, err error) {
	fault.Longest = b.Patience / 2
	err = b.underLoad(ctx, name, replicas, func(ctx context.Context, c *trial.Cluster) error {
		switch outage, err = c.Strike(ctx, fault); {
		case err != nil:
			return err
		case outage.Resumed == 0:
			return fmt.Errorf("no commit for %s", outage.Pause.Round(time.Second))
		case outage.After.Failed > 0:
			return fmt.Errorf("a client saw an error: %s", outage.After.LastError)
		}
		_, err := c.Audit(ctx)
		return err
	})
	return outage, err
}

func (b *bench) soak(ctx context.Context) []Row {
	var span trial.Span
	var changes, peakBytes uint64
	err := b.underLoad(ctx, "carousel", b.Large, func(ctx context.Context, c *trial.Cluster) error {
		before, err := c.Survey(ctx)
		if err != nil {
			return err
		}
		if span, _, err = c.Measure(ctx, b.Soak); err != nil {
			return err
		}
		if _, err := c.Audit(ctx); err != nil {
			return err
		}
		after, err := c.Survey(ctx)
		if changes = after.Term - before.Term; err == nil {
			_, peakBytes, err = c.Cost(ctx)
		}
		return err
	})
	row := Row{What: fmt.Sprintf("sequencer changes in %s at full load, at %d", b.Soak, b.Large), Target: atMost(0)}
	return []Row{row.is(float64(changes), fmt.Sprintf("%s, and at most %d MiB a replica", rate(span.PerSecond()), peakBytes>>20), err)}
}
