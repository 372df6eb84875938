package remote

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/carousel-log/carousel/internal/log/ledger"
	"github.com/carousel-log/carousel/internal/log/wire"
	"github.com/carousel-log/carousel/internal/server/api"
	"github.com/carousel-log/carousel/internal/server/api/apitest"
)

// stalled is a cluster whose first replica holds a request, while the others say that commits take an hour.
func stalled(t *testing.T, order func(*apitest.Cluster, *wire.Request) *ledger.Result) *apitest.Cluster {
	t.Parallel()
	c := apitest.Start(t, apitest.Options{})
	for _, other := range c.Replicas[1:] {
		other.Misbehave(apitest.Fault{Status: func(s *api.Status) { s.Waiting = time.Hour }})
	}
	c.Replicas[0].Misbehave(apitest.Fault{Order: func(request *wire.Request) *ledger.Result { return order(c, request) }})
	return c
}

func TestAClientStaysWhileTheWholeClusterIsSlow(t *testing.T) {
	c := stalled(t, func(c *apitest.Cluster, request *wire.Request) *ledger.Result {
		// Questions come half a patience apart, so four of them outlast it.
		for asked := c.Replicas[1].Statuses.Load(); c.Replicas[1].Statuses.Load() < asked+4 && t.Context().Err() == nil; {
			time.Sleep(time.Millisecond)
		}
		return new(c.Order(request))
	})
	w := connectTo(t, c, Options{Timeout: time.Hour})
	require.Zero(t, w.mustAppend(t, "once"))
	require.NoError(t, w.reason(0))
	require.Zero(t, c.Replicas[1].Submits.Load())
}

func TestLiarsCannotHoldAClientUntilItsTimeout(t *testing.T) {
	c := stalled(t, func(*apitest.Cluster, *wire.Request) *ledger.Result { return nil })
	w := connectTo(t, c, Options{Timeout: 9 * time.Second})
	require.Zero(t, w.mustAppend(t, "once"))
	require.ErrorIs(t, w.reason(0), errSilent)
}
