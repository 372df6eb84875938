package sim

import "testing"

func measure(t *testing.T, run Bandwidth) Measurement {
	t.Helper()
	m, err := run.Run(t.Context())
	if err != nil {
		t.Fatal(err)
	}
	if m.SequencerChanges > 0 || m.PayloadShare > m.WireShare*1.1 || m.WireShare > 1.01 {
		t.Errorf("%+v gave %+v", run, m)
	}
	return m
}

func TestPayloadFillsSlowLinksAlsoUnderAttack(t *testing.T) {
	for attack, least := range map[Attack]float64{NoAttack: 0.9, PaperAttack: 0.75, ActivateAttack: 0.6} {
		if m := measure(t, Bandwidth{Replicas: 16, Mbps: 20, Attack: attack}); m.PayloadShare < least {
			t.Errorf("under attack %q payload fills %.2f of a link; %s", attack, m.PayloadShare, m.Limit())
		}
	}
}

func TestImpossibleRunsAreRefused(t *testing.T) {
	for _, run := range []Bandwidth{{Mbps: 1}, {Replicas: 6}, {Replicas: 6, Mbps: 1, Attack: "other"}, {Replicas: 6, Mbps: 1, Requests: -1}} {
		if _, err := run.Run(t.Context()); err == nil {
			t.Errorf("%+v ran", run)
		}
	}
}
