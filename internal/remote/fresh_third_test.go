package remote

import (
	"math"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/carousel-log/carousel/internal/log/cluster"
	"github.com/carousel-log/carousel/internal/server/api"
	"github.com/carousel-log/carousel/internal/server/api/apitest"
)

var fourOfAThird = apitest.Options{Replicas: 4, Tolerate: cluster.Third}

func TestAFreshReadAmongFourNeedsOnlyThree(t *testing.T) {
	for name, fail := range map[string]func(*testing.T, *apitest.Cluster){
		"dead":   func(_ *testing.T, c *apitest.Cluster) { c.Replicas[0].Stop() },
		"frozen": func(t *testing.T, c *apitest.Cluster) { c.Replicas[0].Misbehave(apitest.Frozen(t.Context())) },
		"stale":  func(_ *testing.T, c *apitest.Cluster) { c.Replicas[0].Misbehave(c.Stale()) },
		"boasts": func(_ *testing.T, c *apitest.Cluster) {
			c.Replicas[0].Misbehave(apitest.Reporting(func(s *api.Status) { s.LockedLength = math.MaxUint64 }))
		},
		"ending": func(_ *testing.T, c *apitest.Cluster) {
			c.Replicas[0].Misbehave(apitest.Reporting(func(s *api.Status) { s.Ending = true }))
		},
	} {
		t.Run(name, func(t *testing.T) {
			c, w := start(t, fourOfAThird)
			c.Append("a")
			fail(t, c)
			c.Append("b")
			length, err := w.Length(t.Context())
			require.NoError(t, err)
			require.EqualValues(t, 2, length)
		})
	}
}

// Of the three that confirmed a block, one lies and one is silent.
func TestAFreshReadWaitsForALockThatOneCorrectReplicaTellsOf(t *testing.T) {
	for name, edit := range map[string]func(*api.Status){
		"a block":             func(s *api.Status) { s.LockedLength = 2 },
		"the end of an epoch": func(s *api.Status) { s.Ending = true },
		"in recovery":         func(s *api.Status) { s.Recovering = true },
	} {
		t.Run(name, func(t *testing.T) {
			c, w := start(t, fourOfAThird)
			c.Append("a")
			accepting(c, nil)
			locked := c.Stale()
			locked.Status = edit
			c.Replicas[2].Misbehave(locked)
			c.Replicas[3].Stop()
			c.Append("acknowledged")
			lengths := make(chan uint64, 1)
			go func() {
				length, _ := w.Length(t.Context()) // An error leaves it 0.
				lengths <- length
			}()
			require.Eventually(t, func() bool { return c.Replicas[1].Statuses.Load() > 3 || len(lengths) > 0 }, time.Minute, time.Millisecond)
			c.Replicas[2].Misbehave(apitest.Fault{})
			require.EqualValues(t, 2, <-lengths)
		})
	}
}
