package pace

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

func ringOf101() *Pace {
	p := New(time.Hour, 101)
	p.Update(101, 20, 1e9)
	return p
}

func TestSlowCommitsStretchTheWaitsOnlyOnAStarvedMachine(t *testing.T) {
	for lateness, follows := range map[time.Duration]bool{time.Millisecond: false, 15 * time.Millisecond: true} {
		p := ringOf101()
		for range 100 {
			p.Woke(lateness)
			p.CommittedAfter(8 * time.Second)
			p.Waited(8*time.Second, 8*time.Second)
		}
		require.Equal(t, follows, p.Timeout() > 8*time.Second)
		require.Equal(t, !follows, p.TooSlow())
		require.Equal(t, !follows, p.Lagging())
	}
}

func TestFMembersCannotStretchTheDistance(t *testing.T) {
	p, roundTrips := ringOf101(), make([]time.Duration, 101)
	for i := range 20 {
		roundTrips[1+5*i] = time.Minute
	}
	p.Locate(roundTrips)
	require.Equal(t, leastExpected, p.Expected())
}

func TestLoadExplainsABoundedDelayAndFades(t *testing.T) {
	p := ringOf101()
	p.Carries(Load{Weight: 1 << 30}, time.Hour)
	require.Greater(t, p.Expected(), p.LatencyTarget())
	require.Less(t, p.Expected(), 3*p.LatencyTarget())
	p.Carries(Load{}, time.Hour+loadMemory)
	require.Equal(t, leastExpected, p.Expected())
}

func TestPromptCommitsBetweenSlowOnesHideNothing(t *testing.T) {
	p := ringOf101()
	for range 30 {
		p.Waited(2*time.Second, 2*time.Second)
		for range 100 {
			p.Waited(time.Millisecond, time.Millisecond)
		}
	}
	require.True(t, p.TooSlow())
}

func TestAFailedTurnLengthensTheTimeoutOnlyOnAStarvedMachine(t *testing.T) {
	for lateness, grows := range map[time.Duration]bool{time.Millisecond: false, 50 * time.Millisecond: true} {
		p := ringOf101()
		for range 20 {
			p.Woke(lateness)
		}
		before := p.Timeout()
		p.BeginTurn(true)
		require.Equal(t, grows, p.Timeout() > before)
	}
}

func TestOnlyFailedTurnsBeyondFLengthenTheWaits(t *testing.T) {
	p := ringOf101()
	timeout, bearable := p.Timeout(), p.bearable()
	for range 20 {
		p.BeginTurn(true)
	}
	require.Equal(t, timeout, p.Timeout())
	require.Equal(t, bearable, p.bearable())
	p.BeginTurn(true)
	require.Greater(t, p.Timeout(), timeout)
	require.Equal(t, 2*bearable, p.bearable())
}
