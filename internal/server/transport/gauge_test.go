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

func TestBurstsThroughAShaperDoNotCountOnceTheLinkHasBeenFull(t *testing.T) {
	var g gauge
	var link probe
	now := time.Now()
	carry := func(span time.Duration, s sample) {
		for end := now.Add(span); now.Before(end); now = now.Add(sampleSpacing) {
			g.add(&link, s, now)
		}
	}
	carry(time.Second, sample{50_000, 1e6, true})
	carry(time.Minute, sample{45_000, 4e7, false})
	require.InEpsilon(t, 1e6, g.estimate.Load(), 0.01)
	carry(2*time.Minute, sample{1000, 4e7, false})
	require.EqualValues(t, 4e7, g.estimate.Load(), "the limit has faded")
}
