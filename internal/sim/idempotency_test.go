package sim

import (
	"math/rand/v2"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/carousel-log/carousel/internal/log/cluster"
	"github.com/carousel-log/carousel/internal/log/ledger"
)

func (b *backend) Keys() ledger.KeyReach {
	defer b.served.lock()()
	return b.machine.ledger.Keys()
}

func (w *world) startOverAtFormat1() {
	w.history[0].Format = 1
	w.checker, w.machines = newChecker(w), nil
	for _, member := range w.history[0].Members {
		w.addMachine(member)
	}
}

// Each seed is a storm that begins at format 1, with an upgrade somewhere in it and many repeated keys.
func TestKeysHoldAcrossAnUpgradeInAStorm(t *testing.T) {
	upgrade := func(_ *world, next *cluster.Membership) { next.Format = 2 }
	upgraded, paths := 0, map[string]int{}
	for seed := range uint64(40) {
		random := rand.New(rand.NewPCG(seed, 1))
		s := usualSettings(6)
		s.remembered, s.store.SegmentBytes, s.store.CheckpointBytes, s.store.Retention.Entries = 4, 2<<10, 1<<10, seed%2*4
		w := newWorld(random, s, nil)
		w.startOverAtFormat1()
		w.paths = paths
		for i := range 30 {
			w.after(time.Duration(i)*8*time.Millisecond, func() {
				if to := pick(random, w.machines...); i == 8 {
					w.change(upgrade, to)
				} else if i%3 == 0 && len(w.clients.keyed) > 0 {
					w.clients.repeatKey(to)
				} else {
					w.clients.appendAny(to)
				}
			})
		}
		w.guard(w.storm)
		require.Nil(t, w.violation, "seed %d", seed)
		if w.ring().Format == 2 {
			upgraded++
		}
	}
	require.Greater(t, upgraded, 20)
	require.Positive(t, paths["a key outlasted the retry table"])
	require.Positive(t, paths["installed a snapshot"])
}
