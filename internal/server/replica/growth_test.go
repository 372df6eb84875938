package replica

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

func TestAnOldLengthKeepsItsOldTime(t *testing.T) {
	var g growth
	at := func(length uint64) int64 {
		if when, known := g.outgrown(length, time.Unix(1000, 0)); known {
			return when.Unix()
		}
		return -1
	}
	g.record(10, time.Unix(1, 0))
	g.record(15, time.Unix(5, 0))
	g.record(20, time.Unix(5, 9))
	g.record(20, time.Unix(6, 0))
	g.record(30, time.Unix(7, 0))
	require.Equal(t, []int64{-1, 5, 5, 7, 7, 1000}, []int64{at(9), at(10), at(19), at(20), at(29), at(30)})
	for i := range int64(growthSeconds) {
		g.record(uint64(31+i), time.Unix(100+i, 0))
	}
	require.Equal(t, []int64{-1, 100}, []int64{at(29), at(30)})
	require.Len(t, g.steps, growthSeconds)
}
