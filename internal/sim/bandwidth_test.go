package sim

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

func measure(t *testing.T, run Bandwidth) Measurement {
	t.Helper()
	m, err := run.Run(t.Context())
	if err != nil {
		t.Fatal(err)
	}
	if m.SequencerChanges > 0 || m.PayloadShare > m.WireShare || m.WireShare > 1.01 {
		t.Errorf("%+v gave %+v", run, m)
	}
	return m
}

func TestPayloadFillsSlowLinksAlsoUnderAttack(t *testing.T) {
	// An entry crosses 15 of the 16 links.
	for attack, least := range map[Attack]float64{NoAttack: 0.9 * 15 / 16, PaperAttack: 0.75, ActivateAttack: 0.6} {
		if m := measure(t, Bandwidth{Replicas: 16, Mbps: 20, Attack: attack}); m.PayloadShare < least {
			t.Errorf("under attack %q payload fills %.2f of a link; %s", attack, m.PayloadShare, m.Limit())
		}
	}
}

func TestAnEntryCrossesAllLinksButOne(t *testing.T) {
	m := measure(t, Bandwidth{Replicas: 2, Mbps: 2, OneOrigin: true})
	require.InDelta(t, 0.5, m.WireShare, 0.04, "one link of the two is full, and the other carries votes and vectors")
	require.InDelta(t, m.EntriesPerSecond*entryBytes/(2e6/8)/2, m.PayloadShare, 1e-9)
	require.Positive(t, m.P50)
}

func TestARunThatHasNotSettledGivesNoFigure(t *testing.T) {
	for name, run := range map[string]Bandwidth{
		"a few blocks":           {Replicas: 16, Mbps: 2, Warmup: time.Second, Duration: 2 * time.Second},
		"the start of a load":    {Replicas: 6, Mbps: 20, Warmup: time.Millisecond, Duration: time.Second},
		"no request in the span": {Replicas: 6, Mbps: 20, Requests: 1, Warmup: time.Millisecond, Duration: time.Millisecond},
	} {
		m, err := run.Run(t.Context())
		require.ErrorIs(t, err, ErrUnsettled, name)
		require.Zero(t, m, name)
	}
}

func TestASweepRisesFromTheStraightPathToThePeak(t *testing.T) {
	var points []SweepPoint
	require.NoError(t, Bandwidth{Replicas: 6, Mbps: 1}.Sweep(t.Context(), func(p SweepPoint) { points = append(points, p) }))
	first, last := points[0], points[len(points)-1]
	require.Equal(t, 1, first.Offered)
	require.Greater(t, first.StraightShare, 0.9)
	require.True(t, last.Overloaded)
	require.Less(t, last.StraightShare, 0.1)
	for _, p := range points[:len(points)-1] {
		require.False(t, p.Overloaded)
		require.InEpsilon(t, p.Offered, p.EntriesPerSecond, 0.3)
	}
}

func TestImpossibleRunsAreRefused(t *testing.T) {
	for _, run := range []Bandwidth{{Mbps: 1}, {Replicas: 6}, {Replicas: 6, Mbps: 1, Attack: "other"}, {Replicas: 6, Mbps: 1, Requests: -1}} {
		if _, err := run.Run(t.Context()); err == nil {
			t.Errorf("%+v ran", run)
		}
	}
}
