package sim

import (
	"fmt"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/carousel-log/carousel/internal/log/cluster"
)

func aThird(s *settings) { s.tolerate = cluster.Third }

func TestAThirdOutlivesTheSequencerAndItsNeighbours(t *testing.T) {
	for size, within := range map[int]time.Duration{4: 2 * time.Second, 10: 2 * time.Second, 100: 10 * time.Second} {
		t.Run(fmt.Sprint(size), func(t *testing.T) {
			s := begin(t, size, aThird)
			last := s.machines[size-1]
			underWay := s.append(last)
			s.await("a lock", time.Second, func() bool { return last.replica.Status().LockedLength > 1 })
			for _, m := range s.machines[:s.faults()] {
				s.bury(m)
			}
			s.commits(last, within)
			require.True(t, underWay.landed())
		})
	}
}

func TestALockOutlastsAPowerCutEverywhere(t *testing.T) {
	s := begin(t, 4, aThird)
	confirmer, signatures := s.machines[2], 0
	s.hooks.signed = func(m *machine) {
		if m == confirmer {
			signatures++
		}
	}
	s.append(s.machines[0])
	s.await("a vote and a confirmation", time.Second, func() bool { return signatures == 2 })
	for _, m := range s.machines {
		m.cutPower()
	}
	s.bury(s.machines[0])
	for _, m := range s.machines[1:] {
		m.start()
	}
	require.EqualValues(t, 2, confirmer.replica.Status().LockedLength)
	s.await("the locked entry", 10*time.Second, func() bool { return s.checker.length() == 2 })
}
