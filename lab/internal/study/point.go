package study

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"syscall"
	"time"

	"github.com/carousel-log/carousel/lab/internal/load"
	"github.com/carousel-log/carousel/lab/internal/system"
	"github.com/carousel-log/carousel/lab/internal/testbed"
	"github.com/carousel-log/carousel/lab/internal/trial"
)

// longestOutage is how long the paper waited for a new leader.
const longestOutage = 2 * time.Minute

// A point measures one system at one size.
type point struct {
	Settings
	facts    system.Facts
	progress func(stage string)

	replicas int
	// smaller is the system's result at the next smaller size, if there is one.
	smaller Result

	measured Measurement
	all      load.Sample
	deployed string
	// searched is the rate that the search saw at the chosen window, if it ran on this cluster.
	searched float64
}

// Measure runs the workload, and the timeline if there is one, against a located system.
func Measure(ctx context.Context, bed testbed.Testbed, driver system.Driver, replicas int, s Settings, progress func(stage string)) (Result, error) {
	return (&point{Settings: s, replicas: replicas, progress: progress}).measure(ctx, bed, driver)
}

func (p *point) measure(ctx context.Context, bed testbed.Testbed, driver system.Driver) (Result, error) {
	p.facts, p.measured.Window = driver.Facts(), p.Window
	began, use := time.Now(), p.use
	if len(p.Loads) > 0 {
		use = p.offerLoads
	}
	err := p.repeat(func() error { return trial.With(ctx, bed, driver, p.Trial(p.replicas), use) })
	result := newResult(p.facts, p.replicas, p.Effort, err)
	if result.Settings, result.TookSeconds = p.deployed, time.Since(began).Seconds(); err == nil {
		p.measured.summarise(p.all)
		result.Measurement = &p.measured
	}
	return result, err
}

// repeat uses one new cluster after another until it has all the runs. Only the first searches, so only it can be spent.
func (p *point) repeat(useCluster func() error) (err error) {
	for more := true; more; more = errors.Is(err, errSpent) || err == nil && len(p.Loads) == 0 && len(p.measured.Runs) < p.Runs {
		p.progress("starting")
		err = useCluster()
	}
	return err
}

// Trial describes one cluster under these settings.
func (s Settings) Trial(replicas int) trial.Options {
	return trial.Options{Replicas: replicas, Clients: s.Clients, EntryBytes: s.EntryBytes, Patience: s.Patience, Light: s.scheduled(), FirstLeads: s.Alike}
}

func newResult(facts system.Facts, replicas int, effort Effort, err error) Result {
	result := Result{System: facts.Name, Replicas: replicas, Syncs: facts.Syncs, Packs: facts.Packs, Effort: effort}
	if err != nil {
		result.Error = portable(err)
	}
	return result
}

func (p *point) use(ctx context.Context, c *trial.Cluster) error {
	for _, stage := range []func(context.Context, *trial.Cluster) error{p.connect, p.prepare, p.run, p.audit} {
		if err := stage(ctx, c); err != nil {
			return err
		}
	}
	if len(p.measured.Runs) < p.Runs || p.Timeline == 0 || p.facts.Attacked {
		return nil
	}
	// Only a lost write takes the figures with it.
	err := p.crash(ctx, c)
	if err != nil && !errors.Is(err, trial.ErrMiscount) {
		p.measured.CrashError, err = portable(err), nil
	}
	return err
}

func (p *point) connect(ctx context.Context, c *trial.Cluster) error {
	err := c.Connect(ctx)
	p.deployed, p.searched = c.Settings, 0
	p.measured.StartupSeconds, p.measured.LeaderRegion = c.Startup.Seconds(), c.LeaderRegion
	if p.scheduled() {
		p.measured.Window = cmp.Or(p.Window, p.mostWindow())
	}
	return err
}

func (p *point) pace() load.Pace {
	return load.Pace{Window: p.measured.Window, PerSecond: p.Rate / float64(p.Clients)}
}

// prepare is all the load that comes before the runs.
func (p *point) prepare(ctx context.Context, c *trial.Cluster) error {
	began := time.Now()
	if err := p.compile(ctx, c); err != nil {
		return err
	}
	search := func(first int) (trial.Search, error) { return c.Search(ctx, first, p.mostWindow(), p.Step) }
	err := p.findPeak(p.firstWindow(), search, func() (float64, error) { return p.warmUp(ctx, c) })
	p.measured.WarmUpSeconds = time.Since(began).Seconds()
	return err
}

func (p *point) compile(ctx context.Context, c *trial.Cluster) error {
	if !p.facts.Compiles || p.Settle == 0 {
		return nil
	}
	p.progress("letting the JVMs compile")
	window := p.firstWindow()
	if !p.scheduled() {
		window = cmp.Or(p.measured.Window, window)
	}
	if err := c.SetPace(ctx, load.Pace{Window: window}); err != nil {
		return err
	}
	return c.Compile(ctx, p.Settle)
}

// warmUp returns the rate that it settled at, or zero if it was not to wait for one.
// It also sets the length of a run, which must hold a few round trips of a request.
func (p *point) warmUp(ctx context.Context, c *trial.Cluster) (perSecond float64, err error) {
	p.progress("warming up")
	m := &p.measured
	m.RunSeconds = p.Duration.Seconds()
	if err := c.SetPace(ctx, p.pace()); err != nil {
		return 0, err
	}
	if err := c.WarmUp(ctx, p.WarmUp); err != nil || p.Settle == 0 || p.scheduled() {
		return 0, err
	}
	last, settled, err := c.Settle(ctx, trial.Step{Window: m.Window, PerSecond: p.searched}, p.Step, p.Settle)
	m.Unsettled, m.RunSeconds = m.Unsettled || !settled, max(p.Duration, min(2*last.Mean().Round(time.Second), 3*p.Duration)).Seconds()
	return last.PerSecond(), err
}

func (p *point) run(ctx context.Context, c *trial.Cluster) error {
	m := &p.measured
	for more := true; more; more = p.Reuse && len(m.Runs) < p.Runs {
		p.progress(fmt.Sprintf("run %d of %d", len(m.Runs)+1, p.Runs))
		span, strain, err := c.Measure(ctx, time.Duration(m.RunSeconds*float64(time.Second)))
		if err != nil {
			return err
		}
		if span.Acknowledged == 0 {
			return span.Stalled()
		}
		p.record(span, strain)
	}
	return nil
}

func (p *point) record(span trial.Span, strain trial.Strain) {
	m := &p.measured
	m.Runs, p.all = append(m.Runs, span.PerSecond()), p.all.Then(span.Sample)
	m.Failed, m.HealthyPauseSeconds = p.all.Failed, max(m.HealthyPauseSeconds, span.LongestPause().Seconds())
	m.CPUMicroseconds = float64(strain.ReplicaCPU.Microseconds()) / float64(span.Acknowledged)
	m.Strain, m.Healthy = describe(strain), timeline(span, 0, p.slice())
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
	// Requests that were already on their way must not pass for a recovery.
	fault.After = max(fault.After, min(3*p.all.Mean(), longestOutage))
	if !p.facts.Stalls && len(c.Commands) >= p.facts.Sizes[0] {
		fault.Longest = min(p.Patience, longestOutage)
	}
	if err := c.SetPace(ctx, p.pace()); err != nil {
		return err
	}
	if err := c.WarmUp(ctx, p.all.Mean()); err != nil {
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
		p.measured.Crash.Relapse, err = portable(err), nil
	}
	return err
}
