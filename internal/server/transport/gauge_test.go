package transport

import (
	"testing"

	"github.com/stretchr/testify/require"
)

func TestSlowLinksDoNotLowerTheRateThatAnotherShows(t *testing.T) {
	var g gauge
	var fast probe
	slow := make([]probe, 20)
	for range 50 {
		g.add(&fast, 1e7)
		for i := range slow {
			g.add(&slow[i], 1e3)
		}
		require.EqualValues(t, 1e7, g.estimate.Load())
	}
	for range 32 {
		g.add(&fast, 1e5)
	}
	require.EqualValues(t, 1e5, g.estimate.Load(), "the best link has slowed down")
}
