package meter_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/carousel-log/carousel/internal/protocol/ring/ringtest"
)

func TestOnlyLateTimersExplainASlowCommit(t *testing.T) {
	expectedAfter := func(late time.Duration) time.Duration {
		r := ringtest.New(t, 6, 2)
		for range 20 {
			r.Meter.Sleeping(r.Time + time.Second)
			r.Pass(time.Second + late)
			r.Meter.Stepping(r.Time)
		}
		return r.Pace.Expected()
	}
	onTime := expectedAfter(0)
	require.Equal(t, onTime, expectedAfter(-time.Second/2), "a step that a message brought forward says nothing")
	require.Greater(t, expectedAfter(100*time.Millisecond), 2*onTime)
}

func TestTheReplicasOwnSlowDiskExplainsASlowCommit(t *testing.T) {
	r := ringtest.New(t, 6, 2)
	before := r.Pace.Expected()
	for range 20 {
		r.Meter.Syncing()
		r.Pass(time.Second)
		r.Meter.Synced()
	}
	require.Greater(t, r.Pace.Expected(), 2*before)
}

func TestASourceCannotMakeALapSeemShorterThanTheRoundTripsAllow(t *testing.T) {
	r := ringtest.New(t, 6, 2)
	const roundTrip = 200 * time.Millisecond
	r.Pace.Locate([]time.Duration{roundTrip, roundTrip, 0, roundTrip, roundTrip, roundTrip})
	r.Meter.Lapped(0, 1000)
	require.Greater(t, r.Meter.BusyLap(), roundTrip)
}
