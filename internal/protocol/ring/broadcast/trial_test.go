package broadcast_test

import (
	"log/slog"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/carousel-log/carousel/internal/log/cluster"
	"github.com/carousel-log/carousel/internal/log/wire"
	"github.com/carousel-log/carousel/internal/log/wire/wiretest"
	"github.com/carousel-log/carousel/internal/protocol/ring/broadcast"
)

// Member 4 relays everything late, and member 2 is correct. Member 3 claims only what is about to come.
func TestANearerPredecessorCannotTakeEveryTrial(t *testing.T) {
	const patience, step, late = 200 * time.Millisecond, 50 * time.Millisecond, 20 * time.Second
	for name, claims := range map[string]bool{"it is quiet": false, "it claims": true} {
		t.Run(name, func(t *testing.T) {
			u := broadcast.NewUpstream(wiretest.Ring(11, cluster.DefaultRemembered), 5, true, slog.New(slog.DiscardHandler))
			for id := range cluster.ID(5) {
				u.SetConnected(id, true)
			}
			trials := map[cluster.ID]int{}
			for now := time.Hour; now < time.Hour+10*time.Minute; now += step {
				held := uint64(now - late)
				u.Heard(2, &wire.Vector{Lanes: []uint64{uint64(now)}}, now)
				if u.Delivered(4); claims {
					u.Heard(3, &wire.Vector{Lanes: []uint64{held + uint64(step)}}, now)
				}
				u.Review(broadcast.View{
					Now: now, Patience: patience, Lead: patience / 2, Loaded: true,
					Covers: func(v *wire.Vector) bool { return v.Lanes[0] <= held },
					Queued: func(*wire.Vector) bool { return true },
				})
				u.Ask(now, patience, false, func(id cluster.ID, mode broadcast.Mode) {
					if mode == broadcast.Full && id != 4 {
						trials[id]++
					}
				})
			}
			require.NotZero(t, trials[2], "trials: %v", trials)
		})
	}
}

// No queue is waited out here. Member 19 relays late, 18 to 14 claim what is about to come, and 13 is correct.
func TestNearerPredecessorsCannotTakeEveryTrialInTurns(t *testing.T) {
	const patience, step, late = 200 * time.Millisecond, 50 * time.Millisecond, 20 * time.Second
	u := broadcast.NewUpstream(wiretest.Ring(31, cluster.DefaultRemembered), 20, true, slog.New(slog.DiscardHandler))
	for id := range cluster.ID(20) {
		u.SetConnected(id, true)
	}
	trials := map[cluster.ID]int{}
	for now := time.Hour; now < time.Hour+10*time.Minute; now += step {
		held := uint64(now - late)
		u.Heard(13, &wire.Vector{Lanes: []uint64{uint64(now)}}, now)
		u.Delivered(19)
		for id := cluster.ID(14); id < 19; id++ {
			u.Heard(id, &wire.Vector{Lanes: []uint64{held + uint64(step)}}, now)
		}
		u.Review(broadcast.View{
			Now: now, Patience: patience, Lead: patience / 2, Loaded: true,
			Covers: func(v *wire.Vector) bool { return v.Lanes[0] <= held },
		})
		u.Ask(now, patience, false, func(id cluster.ID, mode broadcast.Mode) {
			if mode == broadcast.Full && id != 19 {
				trials[id]++
			}
		})
	}
	require.NotZero(t, trials[13], "trials: %v", trials)
}

func TestAQueueIsWaitedOutForAWhileAndTheNearestIsTriedFirst(t *testing.T) {
	const patience, step = 200 * time.Millisecond, 50 * time.Millisecond
	firstTrial := func(loaded bool) (cluster.ID, time.Duration) {
		u := broadcast.NewUpstream(wiretest.Ring(11, cluster.DefaultRemembered), 5, true, slog.New(slog.DiscardHandler))
		for id := range cluster.ID(5) {
			u.SetConnected(id, true)
		}
		u.Heard(2, &wire.Vector{}, time.Hour)
		tried, now := cluster.ID(4), time.Hour
		for ; tried == 4 && now < time.Hour+time.Minute; now += step {
			view := broadcast.View{Now: now, Patience: patience, Loaded: loaded, Covers: func(*wire.Vector) bool { return false }}
			if loaded {
				view.Queued = func(*wire.Vector) bool { return true }
			}
			if now > time.Hour+patience/2 {
				u.Heard(3, &wire.Vector{}, now)
			}
			u.Review(view)
			u.Ask(now, patience, false, func(id cluster.ID, mode broadcast.Mode) {
				if mode == broadcast.Full && id != 4 {
					tried = id
				}
			})
		}
		return tried, now - time.Hour
	}
	tried, after := firstTrial(false)
	require.EqualValues(t, 2, tried)
	require.Less(t, after, 2*patience)

	tried, after = firstTrial(true)
	require.EqualValues(t, 3, tried)
	require.Greater(t, after, 8*patience)
	require.Less(t, after, 10*patience)
}
