package replica

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/carousel-log/carousel/internal/log/cluster"
	"github.com/carousel-log/carousel/internal/server/api"
)

func TestAStallLastsUntilACommitOrTheEndOfTheWork(t *testing.T) {
	var s stall
	for _, step := range []struct {
		now     time.Duration
		height  uint64
		blocked bool
		want    time.Duration
	}{{10, 1, false, 0}, {20, 1, true, 0}, {50, 1, true, 30}, {60, 2, true, 0}, {65, 2, true, 5}, {70, 2, false, 0}, {90, 2, true, 0}} {
		require.Equal(t, step.want, s.observe(step.now, step.height, step.blocked), "%+v", step)
	}
}

func TestReadinessNamesTheCause(t *testing.T) {
	behind := func(s *api.Status) { s.Length, s.Height, s.Oldest = 70, 7, 20 }
	for _, c := range []struct {
		cause    string
		keepsAll bool
		change   func(*api.Status)
	}{
		{"", true, func(s *api.Status) { s.Missing = []cluster.ID{5} }},
		{"no quorum", true, func(s *api.Status) { s.Missing = []cluster.ID{5, 6} }},
		{"nothing has committed for 6s", true, func(s *api.Status) { s.Stalled = 6 * time.Second }},
		{"", true, func(s *api.Status) { s.Stalled, s.CommitTime = 6*time.Second, 3*time.Second }},
		{"not a member", true, func(s *api.Status) { s.ID = 9 }},
		{"from index 70 on (blocks 8 to 19)", true, behind},
		{"catching up", false, behind},
		{"catching up", true, func(s *api.Status) { behind(s); s.FirstIndex = s.Length }},
	} {
		status := api.Status{Status: healthy(), ID: 2}
		c.change(&status)
		if err := readiness(status, c.keepsAll); c.cause == "" {
			require.NoError(t, err)
		} else {
			require.ErrorContains(t, err, c.cause)
		}
	}
}
