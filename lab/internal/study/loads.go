package study

import (
	"context"
	"fmt"
	"time"

	"github.com/carousel-log/carousel/lab/internal/load"
	"github.com/carousel-log/carousel/lab/internal/trial"
)

// keptUp is the share of an offered load that a system must acknowledge.
const keptUp = 0.95

// A LoadPoint is the latency at an offered load that the system keeps up with.
type LoadPoint struct {
	PerSecond float64 `json:"offered_per_second"`
	P50Ms     float64 `json:"p50_ms"`
	P99Ms     float64 `json:"p99_ms"`
}

// offerLoads raises the load on one cluster until it falls behind. The last load that it kept up with is the run.
func (p *point) offerLoads(ctx context.Context, c *trial.Cluster) error {
	if err := p.connect(ctx, c); err != nil {
		return err
	}
	if err := p.compile(ctx, c); err != nil {
		return err
	}
	m := &p.measured
	for _, perSecond := range p.Loads {
		span, strain, err := p.offer(ctx, c, perSecond)
		if err != nil {
			return err
		}
		if behind(span, perSecond) {
			if m.FellBehindAt = perSecond; len(m.Curve) == 0 {
				return fmt.Errorf("it acknowledged %.0f of the %g requests offered a second", span.PerSecond(), perSecond)
			}
			break
		}
		m.Curve = append(m.Curve, LoadPoint{perSecond, milliseconds(span.Percentile(50)), milliseconds(span.Percentile(99))})
		m.Runs, m.RunSeconds, p.all = nil, p.Duration.Seconds(), load.Sample{}
		p.record(span, strain)
	}
	return p.audit(ctx, c)
}

// offer measures a second time if the system is behind, since it may have been adapting to the load.
func (p *point) offer(ctx context.Context, c *trial.Cluster, perSecond float64) (trial.Span, trial.Strain, error) {
	p.progress(fmt.Sprintf("offering %g a second", perSecond))
	if err := c.SetPace(ctx, load.Pace{Window: p.loadWindow(perSecond), PerSecond: perSecond / float64(p.Clients)}); err != nil {
		return trial.Span{}, trial.Strain{}, err
	}
	if err := c.WarmUp(ctx, p.WarmUp); err != nil {
		return trial.Span{}, trial.Strain{}, err
	}
	span, strain, err := c.Measure(ctx, p.Duration)
	if err == nil && behind(span, perSecond) && span.PerSecond() > perSecond/2 {
		return c.Measure(ctx, p.Duration)
	}
	return span, strain, err
}

// loadWindow lets latency grow well beyond the last load's, and yet spares a system
// that falls behind a backlog that would take it minutes to clear, or its memory.
func (p *point) loadWindow(perSecond float64) int {
	if len(p.measured.Curve) == 0 {
		return p.measured.Window
	}
	longest := max(2*time.Second, 4*p.all.Mean())
	return min(p.measured.Window, 1+int(perSecond*longest.Seconds())/p.Clients)
}

// behind allows for the one request, or the one block, that either end of a short span may cut off.
func behind(span trial.Span, perSecond float64) bool {
	return span.Acknowledged == 0 || max(float64(span.Acknowledged+1)/span.Elapsed.Seconds(), span.Pulse()) < keptUp*perSecond
}
