// Package sim runs the shipped replica and store on a simulated network, disk and
// clock. One seed decides the cluster, its load, its faults and its liars, so any
// run can be replayed. A checker watches every signature and commit; then the
// faults end, and everything must commit.
package sim

import (
	"cmp"
	"fmt"
	"io"
	"math/rand/v2"
	"runtime/debug"
	"time"

	"github.com/carousel-log/carousel/internal/base/digest"
	"github.com/carousel-log/carousel/internal/log/cluster"
)

// A Rule is something that must hold in every run.
type Rule string

// The four guarantees, and what they rest on.
const (
	Agreement  Rule = "agreement"    // no two correct replicas commit, or could be made to commit, different blocks
	Durability Rule = "durability"   // an acknowledged entry can be read at its index
	Once       Rule = "at most once" // a request lands once, and after the one that it follows
	Progress   Rule = "progress"     // once the faults end, every request commits everywhere
	Latency    Rule = "latency"      // F slow members add little to the median commit
	Proof      Rule = "proof"        // every commit has a true certificate of its epoch
	Promises   Rule = "promises"     // a correct replica never contradicts what it signed
	Freshness  Rule = "freshness"    // a fresh read would see every commit
	Survival   Rule = "survival"     // no replica stops or panics unless its disk fails
	Thrift     Rule = "thrift"       // a replica with nothing to do does nothing
)

// Safety reports whether breaking the rule could lose or change data, and not only stop the cluster.
func (r Rule) Safety() bool { return r != Progress && r != Latency && r != Survival && r != Thrift }

// A Violation is the first rule that a run broke.
type Violation struct {
	Rule   Rule
	At     time.Duration // simulated
	Detail string
}

func (v *Violation) Error() string {
	return fmt.Sprintf("%s broken at %.6f s: %s", v.Rule, v.At.Seconds(), v.Detail)
}

// Options adjust a run. The zero value leaves all to the seed.
type Options struct {
	Replicas int                // at the start
	Tolerate *cluster.Tolerance // at the start too
	Trace    io.Writer          // gets a line for each event
	// SafetyOnly gives up early on a cluster that is stuck, and does not call that a violation.
	SafetyOnly bool
}

// Validate says why no run could have these options.
func (o Options) Validate() error {
	if o.Replicas < 0 || o.Replicas > cluster.MaxMembers {
		return fmt.Errorf("a simulation has from 1 to %d replicas, not %d", cluster.MaxMembers, o.Replicas)
	}
	return nil
}

// A Result is what one seed did.
type Result struct {
	Seed      uint64
	Replicas  int
	Tolerate  cluster.Tolerance
	Digest    digest.Digest // of every event and block
	Events    int
	Blocks    int
	HealTime  time.Duration // simulated, from the end of the faults until all had committed
	Paths     map[string]int
	Violation *Violation // nil if every rule held
}

// Run simulates one seed.
func Run(seed uint64, options Options) Result {
	random := rand.New(rand.NewPCG(seed, 0))
	tolerate := cmp.Or(options.Tolerate, drawTolerance(seed))
	s := drawSettings(random, *tolerate, options.Replicas)
	s.safetyOnly = options.SafetyOnly
	w := newWorld(random, s, options.Trace)
	w.note("seed %d: %d replicas, of which a %s may be faulty, real signatures %t, rate %d, jitter %v, sync %v, %d requests remembered",
		seed, s.size, s.tolerate, s.realSignatures, s.rate, s.jitter, s.syncTime, s.remembered)
	switch {
	case s.faults() > 0 && seed%slowdownShare == 0 && !s.safetyOnly:
		w.guard(w.slowdown)
	case s.faults() > 0 && s.size <= maxPuppets && w.oneIn(4):
		w.store.Retention.Entries = 0 // a show has no timers, which snapshots need
		w.guard(w.puppetShow)
	default:
		w.guard(w.storm)
	}
	return Result{seed, s.size, s.tolerate, digest.Digest(w.sum.Sum(nil)), w.events, int(w.checker.height()), w.healTime, w.paths, w.violation}
}

// guard turns a panic into a violation, so that its seed is reported.
func (w *world) guard(run func()) {
	defer func() {
		if cause := recover(); cause != nil {
			w.violate(Survival, "panic: %v\n%s", cause, debug.Stack())
		}
	}()
	run()
}

// sizes are drawn in these shares of 10,000. Large clusters cost far more, and
// reach few paths that small ones do not.
var sizes = [...][]struct{ size, share int }{
	cluster.Fifth: {{6, 7000}, {7, 1400}, {10, 400}, {11, 900}, {1, 40}, {2, 60}, {4, 130}, {16, 50}, {31, 18}, {101, 2}},
	cluster.Third: {{4, 5000}, {5, 700}, {6, 900}, {7, 2400}, {10, 500}, {11, 300}, {1, 40}, {3, 90}, {16, 50}, {31, 18}, {100, 2}},
}

// drawTolerance has a source of its own, so that naming a seed's rule does not change its run.
func drawTolerance(seed uint64) *cluster.Tolerance {
	tolerate := pick(rand.New(rand.NewPCG(seed, 1)), cluster.Fifth, cluster.Third)
	return &tolerate
}

func drawSize(random *rand.Rand, tolerate cluster.Tolerance) int {
	draw := random.IntN(10000)
	for _, s := range sizes[tolerate] {
		if draw -= s.share; draw < 0 {
			return s.size
		}
	}
	return sizes[tolerate][0].size
}

func drawSettings(random *rand.Rand, tolerate cluster.Tolerance, size int) settings {
	s := usualSettings(drawSize(random, tolerate))
	if s.tolerate = tolerate; size > 0 {
		s.size = size
	}
	s.costs, s.straightRate = true, pick(random, 0, 0, 200<<10, 60<<10, 1)
	s.realSignatures, s.encode = random.IntN(250) == 0 && s.size <= 11, random.IntN(4) == 0
	s.remembered = pick[uint32](random, 2, 8, 1024, 1024)
	s.manyKeys = s.remembered == 2 && random.IntN(4) == 0
	if random.IntN(5) == 0 {
		s.rate, s.room = pick(random, 1<<20, 12<<20, 100<<20), pick(random, 512, 1<<20)
	}
	near, far := pick(random, 50*time.Microsecond, time.Millisecond), pick(random, 0, 0, 2*time.Millisecond, 40*time.Millisecond)
	s.latency = func(from, to *machine) time.Duration {
		return near + far*time.Duration((from.index+to.index)%3)/2
	}
	s.jitter = pick(random, 0, time.Millisecond, 20*time.Millisecond)
	s.syncTime = pick(random, 100*time.Microsecond, 2*time.Millisecond, 20*time.Millisecond)
	s.maxTimeout = pick(random, 0, 10*time.Second)
	s.store.SegmentBytes, s.store.CheckpointBytes = pick[uint64](random, 2<<10, 16<<10, 1<<20), pick[uint64](random, 2<<10, 8<<10, 1<<20, 1<<20)
	if random.IntN(8) == 0 {
		s.store.Retention.Entries, s.store.SegmentBytes, s.store.CheckpointBytes = pick[uint64](random, 1, 4), 2<<10, 1<<10
	}
	return s
}
