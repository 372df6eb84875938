package sim

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/carousel-log/carousel/internal/log/cluster"
	"github.com/carousel-log/carousel/internal/settings/placement"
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
	// Warmup passes before Duration is measured. Both are simulated, and grow with the ring if 0.
	Warmup, Duration time.Duration
	Trace            io.Writer // gets the replicas' logs, and each second's progress
}

// A Measurement is what a Bandwidth run saw. All its times are simulated.
type Measurement struct {
	EntriesPerSecond float64
	PayloadShare     float64 // the committed entries' bytes, over what one link could carry
	WireShare        float64 // all that the median replica sent, over the same
	// Latencies run from a request to its commit at its origin. Under full queues
	// they leave out the wait for a place in a batch.
	P50, P99         time.Duration
	BlocksPerSecond  float64
	SequencerChanges int
	Paths            map[string]int
}

// Limit says where the rest of a link went. The two shares are counted over spans
// that differ by a commit time, so at hundreds of replicas they can be a few points apart.
func (m Measurement) Limit() string {
	return fmt.Sprintf("%.1f%% of a link is headers, votes, blocks and repeats, and %.1f%% is idle",
		100*max(0, m.WireShare-m.PayloadShare), 100*max(0, 1-m.WireShare))
}

func (b *Bandwidth) validate() error {
	switch {
	case b.Replicas < 2 || b.Replicas > cluster.MaxMembers:
		return fmt.Errorf("a ring has from 2 to %d replicas, not %d", cluster.MaxMembers, b.Replicas)
	case !(b.Mbps >= 0.1 && b.Mbps <= 10_000):
		return fmt.Errorf("a simulated link has from 0.1 to 10,000 Mbps, not %v", b.Mbps)
	case b.Requests < 0 || b.Warmup < 0 || b.Duration < 0:
		return fmt.Errorf("the rate of requests and the times cannot be negative")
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
	s.room = max(s.rate/16, 128<<10) // as package transport has it
	s.tolerate, s.store.SegmentBytes = b.Tolerate, 1<<40
	if b.Requests > 0 {
		// Small batches are not shared, so old ones must go.
		s.store.SegmentBytes, s.store.Retention.Bytes = 1<<20, uint64(max(4<<20, 4*b.Requests*entryBytes))
	}
	return s
}

// Run measures. The error is a *Violation if the ring broke a rule.
func (b Bandwidth) Run(ctx context.Context) (Measurement, error) {
	if err := b.validate(); err != nil {
		return Measurement{}, err
	}
	w := newWorld(rand.New(rand.NewPCG(1, 0)), b.settings(), b.Trace)
	attacks[cmp.Or(b.Attack, NoAttack)](w)
	w.startAll()
	w.runFor(time.Second)
	l := newLoad(w, b.Requests)
	lap := time.Duration(b.Replicas)*w.transmit(batchBytes) + 250*time.Millisecond
	b.pass(ctx, w, cmp.Or(b.Warmup, 4*time.Second+8*lap))
	l.begin()
	b.pass(ctx, w, cmp.Or(b.Duration, 4*time.Second+8*lap))
	if w.violation != nil {
		return Measurement{}, w.violation
	}
	return l.measurement(), ctx.Err()
}

func (b *Bandwidth) pass(ctx context.Context, w *world, span time.Duration) {
	for end := w.now + span; w.now < end && ctx.Err() == nil && w.violation == nil; {
		length := w.checker.length()
		w.runUntil(min(time.Second, end-w.now), func() bool { return w.events%1024 == 0 && ctx.Err() != nil })
		status := w.machines[0].replica.Status()
		w.note("%d entries; height %d, configuration %d, commit time %v", w.checker.length()-length, status.Height, status.Configuration, status.CommitTime)
	}
}

func quantile[T cmp.Ordered](values []T, share float64) (value T) {
	if slices.Sort(values); len(values) > 0 {
		value = values[int(share*float64(len(values)-1))]
	}
	return value
}
