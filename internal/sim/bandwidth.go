package sim

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/carousel-log/carousel/internal/log/cluster"
	"github.com/carousel-log/carousel/internal/settings/placement"
)

const (
	maxRequests = 1_000_000
	// readingInterval is how finely a span can be cut.
	readingInterval = 100 * time.Millisecond
	// longestRun is how many times its usual length a span may grow to.
	longestRun = 16
)

// A Bandwidth run loads a ring that is spread over the paper's regions. Only the
// links limit it: processors take no time, and a sync takes about a millisecond.
type Bandwidth struct {
	Replicas int
	Mbps     float64 // of each replica's uplink and of its downlink
	Attack   Attack
	Tolerate cluster.Tolerance
	// Requests is how many requests of one entry come each second. With 0, clients
	// keep every replica's queue full of packed requests.
	Requests int
	// OneOrigin gives all the load to one replica, and not evenly to all.
	OneOrigin bool
	// Warmup passes before Duration is measured. Both are simulated. One that is 0
	// grows with the ring, and then until the run has settled.
	Warmup, Duration time.Duration
	Trace            io.Writer // gets the replicas' logs, and each second's progress
}

// A Measurement is what a Bandwidth run saw. All its times are simulated.
type Measurement struct {
	Warmup, Duration time.Duration
	EntriesPerSecond float64
	// PayloadShare is what the committed entries take of the mean link. Each crosses all links but one.
	PayloadShare float64
	WireShare    float64 // all that was sent, over the same
	// Latencies run from a request to its commit at its origin. Under full queues
	// they leave out the wait for a place in a batch.
	P50, P99 time.Duration
	// Overloaded says that more requests came than the ring takes. The latencies are then those of its queues.
	Overloaded       bool
	BlocksPerSecond  float64
	StraightShare    float64 // of the time, in which blocks took the straight path
	PathChanges      int     // how often an origin changed the path of its batches
	SequencerChanges int     // since the start
	Paths            map[string]int

	uses uses
}

func (b *Bandwidth) validate() error {
	switch {
	case b.Replicas < 2 || b.Replicas > cluster.MaxMembers:
		return fmt.Errorf("a ring has from 2 to %d replicas, not %d", cluster.MaxMembers, b.Replicas)
	case !(b.Mbps >= 0.1 && b.Mbps <= 10_000):
		return fmt.Errorf("a simulated link has from 0.1 to 10,000 Mbps, not %v", b.Mbps)
	case b.Requests < 0 || b.Warmup < 0 || b.Duration < 0:
		return errors.New("the rate of requests and the times cannot be negative")
	case b.Requests > maxRequests:
		return fmt.Errorf("at most 1,000,000 requests a second can be simulated, not %d", b.Requests)
	case attacks[cmp.Or(b.Attack, NoAttack)] == nil:
		return fmt.Errorf("the attack is one of none, paper, activate, dead and slow, not %q", b.Attack)
	}
	return nil
}

func (b *Bandwidth) settings() settings {
	s, table := usualSettings(b.Replicas), placement.Paper()
	regions := placement.Spread(table.Shortest(placement.Ring), b.Replicas)
	s.latency = func(from, to *machine) time.Duration {
		return max(table.RoundTrips[regions[from.index]][regions[to.index]]/2, 100*time.Microsecond)
	}
	s.rate, s.syncTime, s.sharedPayload, s.brief = int(b.Mbps*1e6/8), time.Millisecond, true, true
	s.room = transportRoom(s.rate)
	s.tolerate, s.store.SegmentBytes = b.Tolerate, 1<<40
	if b.Requests > 0 {
		// Small batches are not shared, so old ones must go.
		s.store.SegmentBytes, s.store.Retention.Bytes = 1<<20, uint64(max(4<<20, 4*b.Requests*entryBytes))
	}
	return s
}

// transportRoom is what package transport queues for a link of that rate.
func transportRoom(rate int) int { return min(max(rate/32, 272<<10), max(rate/8, 34<<10), 4<<20) }

// Run measures. The error is a *Violation if the ring broke a rule, and ErrUnsettled if no figure can be trusted.
func (b Bandwidth) Run(ctx context.Context) (Measurement, error) {
	if err := b.validate(); err != nil {
		return Measurement{}, err
	}
	w := newWorld(rand.New(rand.NewPCG(1, 0)), b.settings(), b.Trace)
	attacks[cmp.Or(b.Attack, NoAttack)](w)
	w.startAll()
	w.runFor(time.Second)
	l := newLoad(w, b.Requests, b.OneOrigin)
	usualWarmup, usualDuration := b.usualTimes(w)
	for growth := 1.0; ; growth *= 1.25 {
		warmup := readingsIn(cmp.Or(b.Warmup, time.Duration(math.Sqrt(growth)*float64(usualWarmup))))
		duration := max(2, readingsIn(cmp.Or(b.Duration, time.Duration(growth*float64(usualDuration)))))
		if err := l.runTo(ctx, warmup+duration); err != nil {
			return Measurement{}, err
		}
		m, err := l.measure(span{&l.loadRecord, warmup, warmup + duration})
		if err == nil || growth >= longestRun || b.Warmup > 0 && b.Duration > 0 {
			return m, err
		}
		w.note("%v", err)
	}
}

// usualTimes are some laps, and long enough for a hundred requests.
func (b *Bandwidth) usualTimes(w *world) (warmup, duration time.Duration) {
	lap := time.Duration(b.Replicas)*w.transmit(w.requestBytes()) + 250*time.Millisecond
	if warmup = 4*time.Second + 8*lap; b.Requests > 0 {
		return warmup, max(warmup, 100*time.Second/time.Duration(b.Requests))
	}
	return warmup, warmup
}

func readingsIn(d time.Duration) int { return int((d + readingInterval - 1) / readingInterval) }

// runTo runs until the record has that reading.
func (l *load) runTo(ctx context.Context, last int) error {
	const readingsInSecond = int(time.Second / readingInterval)
	for len(l.readings) <= last {
		l.runUntil(readingInterval, func() bool { return l.events%1024 == 0 && ctx.Err() != nil })
		if l.violation != nil {
			return l.violation
		} else if ctx.Err() != nil {
			return ctx.Err()
		}
		if l.read(); len(l.readings)%readingsInSecond == 1 {
			status := l.witness.replica.Status()
			l.note("%d entries; height %d, configuration %d, commit time %v", status.Length, status.Height, status.Configuration, status.CommitTime)
		}
	}
	return nil
}

func quantile[T cmp.Ordered](values []T, share float64) (value T) {
	if slices.Sort(values); len(values) > 0 {
		value = values[int(share*float64(len(values)-1))]
	}
	return value
}
