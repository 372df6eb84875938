package replica

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

func TestClockStandsStillWhileTheProcessIsFrozen(t *testing.T) {
	var elapsed time.Duration
	c := newClock(func() time.Duration { return elapsed }, func(time.Duration) {})
	elapsed = time.Hour
	require.Equal(t, tick+lateness, c.now())
	c.rang()
	elapsed += tick
	require.Equal(t, 2*tick+lateness, c.now())
}

func TestAlarmOnlyMovesForward(t *testing.T) {
	var waits []time.Duration
	c := newClock(func() time.Duration { return tick / 10 }, func(wait time.Duration) { waits = append(waits, wait) })
	c.ringBy(2 * tick)
	c.ringBy(tick / 2)
	c.ringBy(tick * 3 / 4)
	require.Equal(t, []time.Duration{tick/2 - tick/10}, waits)
}
