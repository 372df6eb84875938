package speed

import (
	"cmp"
	"context"
	"fmt"
	"time"

	"github.com/carousel-log/carousel/internal/log/cluster"
	"github.com/carousel-log/carousel/internal/protocol/engine"
	"github.com/carousel-log/carousel/lab/internal/study"
)

const (
	paperMbps                   = 100
	paperPeak                   = 6000
	lightLoad, busiestLightLoad = 100, 300

	flooded, floodedTarget = "with %d replicas flooding the sequencer", 80
	drained, drainedTarget = "with %d successors all activating one replica", 60
)

func (b *bench) wideArea() []benchmark {
	against := func(name, what string, target float64, system string) benchmark {
		return benchmark{name, func(ctx context.Context) []Row {
			healthy, healthyErr := b.onSlowLinks(ctx, "carousel", b.Wide)
			attacked, err := b.onSlowLinks(ctx, system, b.Wide)
			row := Row{What: fmt.Sprintf(what, cluster.Fifth.Faulty(b.Wide)), Unit: percent, Target: atLeast(target)}
			return []Row{row.is(100*attacked.PerSecond/healthy.PerSecond, strained(attacked)+" against "+rate(healthy.PerSecond), cmp.Or(healthyErr, err))}
		}}
	}
	return []benchmark{
		{"links-full", b.fullLinks},
		against("links-flooded", "on those links, "+flooded, 90, "carousel-flooded"),
		against("links-drained", "on those links, "+drained, drainedTarget, "carousel-drained"),
	}
}

func (b *bench) fullLinks(ctx context.Context) []Row {
	wide, wideErr := b.onSlowLinks(ctx, "carousel", b.Wide)
	small, err := b.onSlowLinks(ctx, "carousel", b.Small)
	return []Row{
		Row{What: fmt.Sprintf("payload's share of an emulated link of %g Mbps, at %d", b.LinkMbps, b.Wide), Unit: percent, Target: atLeast(85)}.
			is(100*wide.PerSecond/b.linkEntries(), strained(wide), wideErr),
		Row{What: fmt.Sprintf("on those links, %d replicas against %d", b.Wide, b.Small), Unit: percent, Target: atLeast(92)}.
			is(100*wide.PerSecond/small.PerSecond, rate(wide.PerSecond)+" against "+strained(small), cmp.Or(wideErr, err)),
	}
}

// linkEntries is how many entries a second one slow link could carry, with no overhead.
func (b *bench) linkEntries() float64 { return b.LinkMbps * 1e6 / 8 / entryBytes }

// onSlowLinks searches for the window only in the small ring, since every step takes several laps.
// A commit takes three or four laps, and the origins' windows need a few commits to open.
func (b *bench) onSlowLinks(ctx context.Context, name string, replicas int) (*study.Measurement, error) {
	key := resultKey{name + " on slow links", replicas}
	if result, known := b.results[key]; known {
		return result.Measurement, nil
	}
	batchEntries := engine.BatchBytes(int(b.LinkMbps*1e6/8)) / entryBytes
	lap := time.Second + time.Duration(float64(replicas*batchEntries)/b.linkEntries()*float64(time.Second))
	s := b.emulated(b.LinkMbps)
	s.Window, s.WarmUp, s.Duration = int(4*lap.Seconds()*b.linkEntries())/clients+1, 10*lap, max(2*b.Duration, 8*lap)
	if replicas == b.Small {
		s.Window, s.Step = 0, 3*lap
	}
	measured, err := b.measure(ctx, s, name, replicas)
	if err == nil {
		b.results[key] = study.Result{Measurement: measured}
	}
	return measured, err
}

func strained(m *study.Measurement) string {
	return fmt.Sprintf("%s (cores %.0f%% busy, busiest link %.0f%%)", rate(m.PerSecond), 100*m.CPUShare, 100*m.LinkShare)
}
