package transport

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

func TestSlowLinksDoNotLowerTheRateThatAnotherShows(t *testing.T) {
	var g gauge
	var fast probe
	now := time.Now()
	slow := make([]probe, 20)
	for range 50 {
		g.add(&fast, sample{rate: 1e7}, now)
		for i := range slow {
			g.add(&slow[i], sample{rate: 1e3}, now)
		}
		require.EqualValues(t, 1e7, g.estimate.Load())
	}
	for range 32 {
		g.add(&fast, sample{rate: 1e5}, now)
	}
	require.EqualValues(t, 1e5, g.estimate.Load(), "the best link has slowed down")
}

// A gaugedLink gives a gauge the samples of one link, on a clock of its own.
type gaugedLink struct {
	gauge
	link probe
	now  time.Time
}

func (g *gaugedLink) carry(span time.Duration, s sample) {
	for end := g.now.Add(span); g.now.Before(end); g.now = g.now.Add(sampleSpacing) {
		g.add(&g.link, s, g.now)
	}
}

func TestBurstsThroughAShaperDoNotCountOnceTheLinkHasBeenFull(t *testing.T) {
	g := gaugedLink{now: time.Now()}
	g.carry(time.Second, sample{50_000, 1e6, true})
	g.carry(limitHolds*9/10, sample{45_000, 4e7, false})
	require.InEpsilon(t, 1e6, g.estimate.Load(), 0.01)
	g.carry(2*time.Minute, sample{1000, 4e7, false})
	require.EqualValues(t, 4e7, g.estimate.Load(), "the limit has faded")
}

func TestALimitThatOneSlowPeerShowedDoesNotHoldAFastLinkDown(t *testing.T) {
	var g gauge
	var slow, fast probe
	now := time.Now()
	for end := now.Add(time.Second); now.Before(end); now = now.Add(sampleSpacing) {
		g.add(&slow, sample{1000, 2e4, true}, now)
	}
	began := now
	for ; g.estimate.Load() < fastRate && now.Sub(began) < time.Hour; now = now.Add(sampleSpacing) {
		g.add(&fast, sample{50_000, 1e9, false}, now)
	}
	require.Less(t, now.Sub(began), bestLasts)
}

func TestOneStallDoesNotHoldAFastLinkAtItsLoadForGood(t *testing.T) {
	g := gaugedLink{now: time.Now()}
	g.carry(time.Minute, sample{50_000, 1e9, false})
	g.carry(standingQueue+2*sampleSpacing, sample{50_000, 2e5, true})
	g.carry(time.Hour, sample{50_000, 1e9, false})
	require.GreaterOrEqual(t, g.estimate.Load(), int64(fastRate))
}
