package sim

import (
	"context"
	"crypto/sha256"
	"runtime"
	"time"

	"github.com/carousel-log/carousel/internal/base/digest"
	"github.com/carousel-log/carousel/internal/log/cluster"
)

// GCPercent suits a campaign, whose heap is small and short-lived.
const GCPercent = 800

// seedsAhead is how far each core may run past a slow seed. A large cluster takes as long as hundreds of small ones.
const seedsAhead = 2048

// A Summary adds up consecutive seeds. It does not depend on how many cores ran them.
type Summary struct {
	Seeds, Events, Blocks int
	Digest                digest.Digest
	Sizes                 map[int]int               // seeds, by the number of replicas
	Rules                 map[cluster.Tolerance]int // seeds, by the rule that they start under
	Paths                 map[string]int            // how often each rare path was taken
	SlowestHeal           time.Duration
	SlowestSeed           uint64
}

// Campaign runs count seeds from first on, on all cores. It shows visit each
// result in the seeds' order, and stops early if that returns false or ctx ends.
func Campaign(ctx context.Context, first, count uint64, options Options, visit func(Result) bool) Summary {
	ctx, stop := context.WithCancel(ctx)
	defer stop()
	summary := Summary{Sizes: map[int]int{}, Rules: map[cluster.Tolerance]int{}, Paths: map[string]int{}}
	for pending := range launch(ctx, first, count, options) {
		if result := <-pending; ctx.Err() == nil {
			if summary.add(result); !visit(result) {
				stop()
			}
		}
	}
	return summary
}

// launch starts the runs ahead of their reader. Traced ones take turns.
func launch(ctx context.Context, first, count uint64, options Options) <-chan chan Result {
	workers, ahead := runtime.GOMAXPROCS(0), seedsAhead
	if options.Trace != nil {
		workers, ahead = 1, 0
	}
	results, slots := make(chan chan Result, workers*ahead), make(chan struct{}, workers)
	go func() {
		defer close(results)
		for i := uint64(0); i < count && ctx.Err() == nil; i++ {
			pending := make(chan Result, 1)
			results <- pending
			slots <- struct{}{}
			go func() {
				pending <- Run(first+i, options)
				<-slots
			}()
		}
	}()
	return results
}

func (s *Summary) add(r Result) {
	s.Seeds, s.Events, s.Blocks = s.Seeds+1, s.Events+r.Events, s.Blocks+r.Blocks
	s.Digest = sha256.Sum256(append(s.Digest[:], r.Digest[:]...))
	s.Sizes[r.Replicas]++
	s.Rules[r.Tolerate]++
	for path, count := range r.Paths {
		s.Paths[path] += count
	}
	if r.HealTime > s.SlowestHeal {
		s.SlowestHeal, s.SlowestSeed = r.HealTime, r.Seed
	}
}
