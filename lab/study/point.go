package study

import (
	"context"
	"errors"
	"fmt"
	"syscall"
	"time"

	"github.com/carousel-log/carousel/lab/load"
	"github.com/carousel-log/carousel/lab/system"
	"github.com/carousel-log/carousel/lab/testbed"
	"github.com/carousel-log/carousel/lab/trial"
)

// A point measures one system at one size.
type point struct {
	Settings
	facts    system.Facts
	progress func(stage string)

	measured Measurement
	all      load.Sample
	deployed string
}

// Measure runs the workload, and the timeline if there is one, against a located system.
func Measure(ctx context.Context, bed testbed.Testbed, driver system.Driver, replicas int, s Settings, progress func(stage string)) (Result, error) {
	p := &point{Settings: s, facts: driver.Facts(), progress: progress, measured: Measurement{Window: s.Window}}
	var err error
	for err == nil && len(p.measured.Runs) < s.Runs {
		progress("starting")
		err = trial.With(ctx, bed, driver, s.Trial(replicas), p.use)
	}
	result := newResult(p.facts, replicas, s.Effort, err)
	if result.Settings = p.deployed; err == nil {
		p.measured.summarise(p.all)
		result.Measurement = &p.measured
	}
	return result, err
}

// Trial describes one cluster under these settings.
func (s Settings) Trial(replicas int) trial.Options {
	return trial.Options{Replicas: replicas, Clients: s.Clients, EntryBytes: s.EntryBytes, Patience: s.Patience, Light: s.Rate > 0, FirstLeads: s.Alike}
}

func newResult(facts system.Facts, replicas int, effort Effort, err error) Result {
	result := Result{System: facts.Name, Replicas: replicas, Syncs: facts.Syncs, Packs: facts.Packs, Effort: effort}
	if err != nil {
		result.Error = err.Error()
	}
	return result
}

func (p *point) use(ctx context.Context, c *trial.Cluster) error {
	p.deployed, p.measured.StartupSeconds = c.Settings, c.Startup.Seconds()
	for _, stage := range []func(context.Context, *trial.Cluster) error{p.connect, p.warmUp, p.run, p.audit} {
		if err := stage(ctx, c); err != nil {
			return err
		}
	}
	if len(p.measured.Runs) < p.Runs || p.Timeline == 0 || p.facts.Attacked {
		return nil
	}
	return p.crash(ctx, c)
}

func (p *point) connect(ctx context.Context, c *trial.Cluster) (err error) {
	m := &p.measured
	err = c.Connect(ctx)
	if m.LeaderRegion = c.LeaderRegion; err != nil || m.Window != 0 {
		return err
	}
	// A window of large entries must still fit in memory.
	most := max(2, min(p.facts.MaxWindow, maxOpenBytes/p.Clients/p.EntryBytes))
	if p.Rate > 0 {
		m.Window = most
		return nil
	}
	p.progress("searching for the peak")
	m.Window, m.Search, err = c.Search(ctx, max(1, min(p.facts.FirstWindow, most/16)), most, p.Step)
	return err
}

const maxOpenBytes = 256 << 20

func (p *point) pace() load.Pace {
	return load.Pace{Window: p.measured.Window, PerSecond: p.Rate / float64(p.Clients)}
}

func (p *point) warmUp(ctx context.Context, c *trial.Cluster) error {
	p.progress("warming up")
	if err := c.SetPace(ctx, p.pace()); err != nil {
		return err
	}
	return c.WarmUp(ctx, p.WarmUp)
}

func (p *point) run(ctx context.Context, c *trial.Cluster) error {
	m := &p.measured
	for more := true; more; more = p.Reuse && len(m.Runs) < p.Runs {
		p.progress(fmt.Sprintf("run %d of %d", len(m.Runs)+1, p.Runs))
		span, strain, err := c.Measure(ctx, p.Duration)
		if err != nil {
			return err
		}
		if span.Acknowledged == 0 {
			return stalled(span)
		}
		m.Runs, p.all = append(m.Runs, span.PerSecond()), p.all.Then(span.Sample)
		m.CPUMicroseconds = float64(strain.ReplicaCPU.Microseconds()) / float64(span.Acknowledged)
		m.Strain, m.Healthy = describe(strain), timeline(span, 0, p.slice())
	}
	return nil
}

func stalled(span trial.Span) error {
	text := fmt.Sprintf("no write was acknowledged in %s", span.Elapsed.Round(time.Second/10))
	if span.LastError != "" {
		text += ": " + span.LastError
	}
	return errors.New(text)
}

// slice is the width of a timeline's points: a round of requests, unless that leaves too few.
func (p *point) slice() time.Duration {
	return max(min(p.all.Mean(), p.Duration/10), p.Duration/40, time.Second/4)
}

func (p *point) audit(ctx context.Context, c *trial.Cluster) error {
	p.progress("checking the count")
	_, peakBytes, err := c.Cost(ctx)
	if err != nil {
		return err
	}
	count, err := c.Audit(ctx)
	p.measured.Count, p.measured.PeakMiB = p.measured.Plus(count), max(p.measured.PeakMiB, float64(peakBytes)/(1<<20))
	return err
}

// crash kills the leader a third of the way into the timeline. No acknowledged write may be lost by that.
func (p *point) crash(ctx context.Context, c *trial.Cluster) error {
	p.progress("killing the leader")
	fault := trial.Fault{Signal: syscall.SIGKILL, Victims: trial.Leader, Before: p.Timeline / 3, After: p.Timeline * 2 / 3}
	if !p.facts.Stalls && len(c.Commands) >= p.facts.Sizes[0] {
		fault.Longest = p.Patience
	}
	if err := c.SetPace(ctx, p.pace()); err != nil {
		return err
	}
	if err := c.WarmUp(ctx, 0); err != nil {
		return err
	}
	outage, err := c.Strike(ctx, fault)
	if err != nil {
		return err
	}
	p.measured.Crash = &Crash{
		KilledAt: outage.Before.Elapsed.Seconds(), PauseSeconds: outage.Pause.Seconds(), Recovered: outage.Resumed > 0,
		Timeline: append(timeline(outage.Before, 0, p.slice()), timeline(outage.After, outage.Before.Elapsed, p.slice())...),
	}
	if outage.Resumed == 0 {
		return nil
	}
	if _, err = c.Audit(ctx); err != nil && !errors.Is(err, trial.ErrMiscount) {
		p.measured.Crash.Relapse, err = err.Error(), nil
	}
	return err
}
