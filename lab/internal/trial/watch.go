package trial

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/carousel-log/carousel/internal/base/wait"
	"github.com/carousel-log/carousel/lab/internal/host"
	"github.com/carousel-log/carousel/lab/internal/load"
	"github.com/carousel-log/carousel/lab/internal/system"
	"github.com/carousel-log/carousel/lab/internal/wan"
)

// After suspectSilence with no acknowledgement, a watch looks for a replica that has ended, once in checkTicks.
const suspectSilence, checkTicks = 2 * time.Second, 10

// A Span is what the clients saw over some time.
type Span struct {
	load.Sample
	Ticks []Tick
	// Inherited counts the writes that were open when it began.
	Inherited int
}

var errStalled = errors.New("no write was acknowledged")

// Stalled is the error for a span that ends in silence.
func (s Span) Stalled() error {
	err := fmt.Errorf("%w in %s", errStalled, s.silence().Round(time.Second/10))
	if s.LastError != "" {
		err = fmt.Errorf("%w: %s", err, s.LastError)
	}
	return err
}

// silence is the time since the last acknowledgement.
func (s Span) silence() time.Duration {
	for _, tick := range slices.Backward(s.Ticks) {
		if tick.Acknowledged > 0 {
			return s.Elapsed - tick.End
		}
	}
	return s.Elapsed
}

// LongestPause is the longest time with no acknowledgement.
func (s Span) LongestPause() time.Duration { return findPause(s).Pause }

// Pulse is the rate from the first commit to the last, which unlike PerSecond does not depend
// on where the span cuts between large blocks. Silence beyond a usual gap at each end counts against it.
func (s Span) Pulse() float64 {
	commits := slices.DeleteFunc(slices.Clone(s.Ticks), func(tick Tick) bool { return tick.Acknowledged == 0 })
	if len(commits) < 3 {
		return s.PerSecond()
	}
	between := commits[len(commits)-1].End - commits[0].End
	gap := between / time.Duration(len(commits)-1)
	return float64(s.Acknowledged-commits[0].Acknowledged) / max(between, s.Elapsed-2*gap).Seconds()
}

// A Tick counts the acknowledgements since the one before, about 100 ms earlier.
type Tick struct {
	// End counts from the start of the span.
	End          time.Duration
	Acknowledged int64
}

// SetPace gives every client a pace.
func (c *Cluster) SetPace(ctx context.Context, pace load.Pace) error {
	_, err := system.PaceCall.CallAll(ctx, c.Site.Clients, pace)
	return err
}

func (c *Cluster) sample(ctx context.Context) (all load.Sample, err error) {
	samples, err := system.SampleCall.CallAll(ctx, c.Site.Clients, host.None{})
	for _, sample := range samples {
		all = all.Beside(sample)
	}
	c.total = c.total.Then(all)
	return all, err
}

// Watch records the clients for a time.
func (c *Cluster) Watch(ctx context.Context, duration time.Duration) (Span, error) {
	return c.watchUntil(ctx, func(span Span) bool { return span.Elapsed >= duration })
}

// watchForAnswer is Watch, but goes on while nothing has been acknowledged, until patience has passed.
func (c *Cluster) watchForAnswer(ctx context.Context, least, patience time.Duration) (Span, error) {
	return c.watchUntil(ctx, func(span Span) bool {
		return span.Elapsed >= least && (span.Acknowledged > 0 || span.Elapsed >= patience)
	})
}

func (c *Cluster) watchUntil(ctx context.Context, enough func(Span) bool) (Span, error) {
	earlier, err := c.sample(ctx)
	if err != nil {
		return Span{}, err
	}
	return c.extend(ctx, Span{Inherited: earlier.InFlight}, enough)
}

// extend goes on with a span that has just ended.
func (c *Cluster) extend(ctx context.Context, span Span, enough func(Span) bool) (Span, error) {
	for !enough(span) {
		if err := wait.For(ctx, pollInterval); err != nil {
			return span, err
		}
		if len(span.Ticks)%checkTicks == 0 && span.silence() >= suspectSilence {
			if err := c.checkAlive(ctx); err != nil {
				return span, err
			}
		}
		sample, err := c.sample(ctx)
		if err != nil {
			return span, err
		}
		span.Sample = span.Then(sample)
		span.Ticks = append(span.Ticks, Tick{span.Elapsed, sample.Acknowledged})
	}
	return span, nil
}

// A Strain says how hard the cores and an emulated network worked.
type Strain struct {
	// CPU is the busy share of the busiest machine's cores.
	CPU float64
	// Link is the share of its rate that the busiest replica's link carried, one way.
	Link float64
	// ReplicaCPU adds up the time of all the replicas.
	ReplicaCPU time.Duration
	wan.Delays
}

// Measure is Watch, with the strain over the same time. It fails if a replica has ended.
// A short span with no acknowledgement goes on until one comes, or the silence is a stall.
func (c *Cluster) Measure(ctx context.Context, duration time.Duration) (Span, Strain, error) {
	before, err := c.readCounters(ctx)
	if err != nil {
		return Span{}, Strain{}, err
	}
	span, err := c.watchForAnswer(ctx, duration, c.options.Patience/4)
	if err != nil {
		return span, Strain{}, err
	}
	after, err := c.readCounters(ctx)
	if err != nil {
		return span, Strain{}, err
	}
	return span, after.since(before, c.Site.LinkMbps), nil
}

type counters struct {
	at              time.Time
	replicaCPU      time.Duration
	machines, links []host.Usage
	delays          wan.Delays
}

func (c *Cluster) readCounters(ctx context.Context) (read counters, err error) {
	if read.replicaCPU, _, err = c.Cost(ctx); err != nil {
		return read, err
	}
	read.at = time.Now()
	if read.machines, err = host.UsageCall.CallAll(ctx, c.Site.Machines(), ""); err != nil || c.Site.Network == nil {
		return read, err
	}
	if read.links, err = host.UsageCall.CallAll(ctx, c.Site.Replicas, wan.Device); err != nil {
		return read, err
	}
	read.delays, err = c.Site.Network.Delays(ctx)
	return read, err
}

func (now counters) since(before counters, linkMbps float64) Strain {
	strain := Strain{Delays: now.delays, ReplicaCPU: now.replicaCPU - before.replicaCPU}
	for i, usage := range now.machines {
		busy, idle := usage.BusySeconds-before.machines[i].BusySeconds, usage.IdleSeconds-before.machines[i].IdleSeconds
		if busy > 0 {
			strain.CPU = max(strain.CPU, busy/(busy+idle))
		}
	}
	for i, usage := range now.links {
		bytes := max(usage.SentBytes-before.links[i].SentBytes, usage.ReceivedBytes-before.links[i].ReceivedBytes)
		strain.Link = max(strain.Link, float64(bytes)*8/1e6/now.at.Sub(before.at).Seconds()/linkMbps)
	}
	return strain
}
