package sim

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/carousel-log/carousel/internal/protocol/ring/pace"
)

// payloadShare runs for a while, and returns what the entries that a machine committed take of a link.
func (s *scene) payloadShare(m *machine, span time.Duration) float64 {
	before := m.replica.Status().Length
	s.runFor(span)
	return float64(m.replica.Status().Length-before) * entryBytes / span.Seconds() / float64(s.rate)
}

// Each bypass splits a link, which makes the next replica late. On full links that could go round the ring for good.
func TestAFullRingRegainsItsSpeedAfterAnOutage(t *testing.T) {
	for name, outage := range map[string]func(*scene){
		"a relay freezes": func(s *scene) { s.after(10*time.Second, freeze(s.machines[5])) },
		"a relay restarts": func(s *scene) {
			s.machines[12].kill()
			s.after(5*time.Second, s.machines[12].start)
		},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			s := begin(t, 31, wide(8))
			newLoad(s.world, 0, false)
			s.runFor(15 * time.Second)
			outage(s)
			s.runFor(20 * time.Second)
			require.Greater(t, s.payloadShare(s.machines[1], 30*time.Second), 0.7)
			require.Zero(t, s.paths[barredMember])
		})
	}
}

func TestASlowRelayOfALoadedRingIsBypassedWithoutLoss(t *testing.T) {
	s := begin(t, 11, shipped, wide(4))
	l := newLoad(s.world, 500, false) // a quarter of a link
	l.origins = s.machines[:5]
	s.runFor(10 * time.Second)
	new(gang).enrol(s.machines[6]).dawdle(delayers[2], timing{"3 s", func(*pace.Pace, time.Duration) time.Duration { return 3 * time.Second }})
	s.runFor(40 * time.Second)
	l.answers = nil
	s.runFor(30 * time.Second)
	var waits []time.Duration
	for _, a := range l.answers {
		waits = append(waits, a.latency)
	}
	require.InEpsilon(t, 30*500, len(waits), 0.2)
	require.Less(t, quantile(waits, 0.5), 2*time.Second)
}
