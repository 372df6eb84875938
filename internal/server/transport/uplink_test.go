package transport

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

// A measuredUplink takes samples on a clock of its own.
type measuredUplink struct {
	uplink
	links [3]probe
	now   time.Time
}

func (u *measuredUplink) carry(span time.Duration, links int, rate int64, queued func(link int) bool) {
	for end := u.now.Add(span); u.now.Before(end); u.now = u.now.Add(sampleSpacing) {
		for link := range links {
			u.add(&u.links[link], sample{int(float64(rate) * sampleSpacing.Seconds()), rate, queued(link)}, u.now)
		}
	}
}

func always(int) bool { return true }
func never(int) bool  { return false }

func TestOnlyAStandingQueueOnEveryLinkShowsALimit(t *testing.T) {
	var u measuredUplink
	u.carry(time.Minute, 3, 1e5, never)
	u.carry(standingQueue/2, 3, 1e5, always)
	u.carry(time.Minute, 3, 1e5, func(link int) bool { return link > 0 })
	for range 10 { // bursts, with nothing between them
		u.now = u.now.Add(2 * sampleGap)
		u.carry(standingQueue/2, 3, 1e5, always)
	}
	require.Zero(t, u.most(u.now))

	u.carry(2*standingQueue, 3, 1e5, always)
	require.InEpsilon(t, 300_000, u.most(u.now), 0.01, "the links share the uplink")
}

func TestALimitHoldsUnderLoadAndFadesWithout(t *testing.T) {
	var u measuredUplink
	u.carry(2*standingQueue, 1, 1e6, always)
	u.carry(limitHolds*9/10, 1, 8e5, never)
	require.InEpsilon(t, 1e6, u.most(u.now), 0.01)

	u.carry(2*sampleGap+2*limitDoubles, 1, 1e5, never)
	require.InEpsilon(t, 4e6, u.most(u.now), 0.1)
	require.EqualValues(t, fastRate, u.most(u.now.Add(1000*time.Hour)))
}

func TestALimitRisesWithTheLoadAndFallsInSteps(t *testing.T) {
	var u measuredUplink
	u.carry(2*standingQueue, 1, 1e6, always)
	u.carry(3*sampleGap, 1, 2e6, never)
	require.InEpsilon(t, 2e6, u.most(u.now), 0.1)

	u.carry(standingQueue+2*sampleSpacing, 1, 1e4, always)
	require.Greater(t, u.most(u.now), int64(1e6), "one stall")
	u.carry(time.Minute, 1, 1e4, always)
	require.InEpsilon(t, 1e4, u.most(u.now), 0.01)
}

func TestOneSlowPeerCannotHoldTheLimitDown(t *testing.T) {
	var u measuredUplink
	u.carry(2*standingQueue, 1, 1e4, always)
	for range 100 {
		u.add(&u.links[1], sample{1000, 1e7, false}, u.now)
		u.carry(time.Second, 1, 1e4, always)
	}
	require.Greater(t, u.most(u.now), int64(1e6))
}
