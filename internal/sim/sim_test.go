package sim

import (
	"bytes"
	"maps"
	"os"
	"runtime/debug"
	"testing"
)

func TestMain(m *testing.M) {
	debug.SetGCPercent(GCPercent)
	os.Exit(m.Run())
}

func campaign(t *testing.T, seeds uint64, replicas int) Summary {
	t.Helper()
	return Campaign(t.Context(), 1, seeds, Options{Replicas: replicas}, func(r Result) bool {
		if r.Violation != nil {
			t.Errorf("seed %d with %d replicas: %v", r.Seed, r.Replicas, r.Violation)
		}
		return true
	})
}

func TestSeedsKeepEveryRuleAndReachTheRarePaths(t *testing.T) {
	summary := campaign(t, 800, 0)
	for _, path := range []string{
		"bypassed a predecessor", "the base lies above the highest commit", "took a certificate as the base",
		"dropped an accepted block", "dropped forged votes", "a member signed two conflicting messages",
		"took a lock as the base", "switched to tolerating a third", "switched to tolerating a fifth",
		"the members changed", "skipped a retry", "refused a request as too old", "installed a snapshot",
		"a key outlasted the retry table", "a key expired",
		"recovered from a lost quorum", "a recovery kept a certified block that no survivor had committed",
		"dropped a torn write, which was never promised", "caught up after forgetting its votes, and votes again",
	} {
		if summary.Paths[path] == 0 {
			t.Errorf("no seed reached %q", path)
		}
	}
}

func TestLargeClustersKeepEveryRule(t *testing.T) {
	campaign(t, 4, 31)
	campaign(t, 1, 101)
}

func TestASeedReplaysExactly(t *testing.T) {
	for seed := range uint64(40) {
		var first, second bytes.Buffer
		plain, traced := Run(seed, Options{}), Run(seed, Options{Trace: &first})
		Run(seed, Options{Trace: &second})
		if plain.Digest != traced.Digest || !maps.Equal(plain.Paths, traced.Paths) || !bytes.Equal(first.Bytes(), second.Bytes()) {
			t.Fatalf("seed %d ran in two ways", seed)
		}
		if plain.Digest == Run(seed+1, Options{}).Digest {
			t.Fatalf("seeds %d and %d have one digest", seed, seed+1)
		}
	}
}

func BenchmarkSeed(b *testing.B) {
	for seed := uint64(1); b.Loop(); seed++ {
		Run(seed, Options{})
	}
}
