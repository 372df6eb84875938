package speed

import (
	"cmp"
	"context"
	"fmt"
	"time"

	"github.com/carousel-log/carousel/internal/log/cluster"
	"github.com/carousel-log/carousel/internal/sim"
	"github.com/carousel-log/carousel/lab/internal/trial"
)

const third = "carousel-third"

// thirds compare the rule for 3F+1 members with the one for 5F+1, in the same run.
func (b *bench) thirds() []benchmark {
	return []benchmark{
		b.thirdOfPeak(b.Small+1, 85), b.thirdOfPeak(b.Medium, 85), b.thirdOfPeak(b.Large, 75),
		{"third-links", b.thirdOfLinks}, {"third-light", b.thirdLatency},
		b.thirdKilled(b.Small-2, 2), b.thirdKilled(b.Small+4, 2), b.thirdKilled(b.Large-1, 10),
	}
}

func (b *bench) thirdOfPeak(replicas int, target float64) benchmark {
	return benchmark{fmt.Sprint("third-peak-", replicas), func(ctx context.Context) []Row {
		fifth, fifthErr := b.peak(ctx, "carousel", replicas)
		m, err := b.peak(ctx, third, replicas)
		row := Row{What: fmt.Sprintf("tolerating a third against a fifth, at %d", replicas), Unit: percent, Target: atLeast(target)}
		return []Row{row.is(100*m.PerSecond/fifth.PerSecond, rate(m.PerSecond)+" against "+rate(fifth.PerSecond), cmp.Or(fifthErr, err))}
	}}
}

func (b *bench) thirdOfLinks(ctx context.Context) []Row {
	run := sim.Bandwidth{Replicas: b.Wide, Mbps: paperMbps}
	fifth, fifthErr := run.Run(ctx)
	run.Tolerate = cluster.Third
	m, err := run.Run(ctx)
	row := Row{What: fmt.Sprintf("tolerating a third against a fifth, at %d on simulated links of %d Mbps", b.Wide, paperMbps), Unit: percent, Target: atLeast(95)}
	return []Row{row.is(100*m.EntriesPerSecond/fifth.EntriesPerSecond, rate(m.EntriesPerSecond)+" against "+rate(fifth.EntriesPerSecond), cmp.Or(fifthErr, err))}
}

func (b *bench) thirdLatency(ctx context.Context) []Row {
	m, err := sim.Bandwidth{Replicas: b.Wide, Mbps: paperMbps, Requests: lightLoad, Tolerate: cluster.Third}.Run(ctx)
	what := fmt.Sprintf("p50 latency tolerating a third, at %d on simulated links of %d Mbps, offered %s", b.Wide, paperMbps, rate(lightLoad))
	return []Row{Row{What: what, Unit: millis, Target: atMost(250)}.is(inMillis(m.P50), "p99 "+m.P99.Round(time.Millisecond).String(), err)}
}

// thirdKilled takes the sequencer and the F−1 replicas after it.
func (b *bench) thirdKilled(replicas int, targetSeconds float64) benchmark {
	faults := cluster.Third.Faulty(replicas)
	return benchmark{fmt.Sprint("third-killed-", replicas), func(ctx context.Context) []Row {
		outage, err := b.strike(ctx, third, replicas, trial.Fault{Signal: killed.signal, Victims: inRow(0, faults, replicas), Before: b.Duration / 8, After: b.Duration / 2})
		what := fmt.Sprintf("until commits resume tolerating a third, sequencer and %d neighbours killed under load, at %d", faults-1, replicas)
		return []Row{Row{What: what, Unit: seconds, Target: atMost(targetSeconds)}.is(outage.Pause.Seconds(), "the longest pause after the fault", err)}
	}}
}
