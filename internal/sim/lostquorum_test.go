package sim

import (
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/carousel-log/carousel/internal/log/cluster"
	"github.com/carousel-log/carousel/internal/log/ledger"
	"github.com/carousel-log/carousel/internal/protocol/lostquorum"
)

func eitherRule(t *testing.T, test func(t *testing.T, rule func(*settings))) {
	for _, tolerate := range []cluster.Tolerance{cluster.Fifth, cluster.Third} {
		t.Run(tolerate.String(), func(t *testing.T) { test(t, func(s *settings) { s.tolerate = tolerate }) })
	}
}

// recoverWith stops all, gives up the members that are not among the survivors, and lets those come back too.
func (s *scene) recoverWith(survivors ...*machine) *lostquorum.Plan {
	s.t.Helper()
	var lost []cluster.ID
	for _, member := range s.ring().Members {
		if !slices.ContainsFunc(survivors, func(m *machine) bool { return m.id == member.ID }) {
			lost = append(lost, member.ID)
		}
	}
	s.stopAll(nil)
	plan, asked := s.planRecovery(survivors, lost)
	require.NotNil(s.t, plan)
	require.False(s.t, asked)
	s.recover(plan, survivors, true)
	s.append(survivors[0])
	s.settle()
	for _, m := range survivors {
		m.disk.CrashAfter(-1) // The power cuts were meant for the recovery.
	}
	return plan
}

// firstToCommit runs until one replica alone has a new certificate, and returns the others.
func (s *scene) firstToCommit() (others []*machine) {
	s.hooks.committed = func(m *machine, _ []*ledger.Outcome) { others = s.others(m) }
	s.await("a commit", 5*time.Second, func() bool { return others != nil })
	return others
}

func TestRecoveryKeepsABlockThatOnlyALostMemberCommitted(t *testing.T) {
	eitherRule(t, func(t *testing.T, rule func(*settings)) {
		s := begin(t, 6, rule)
		s.runFor(time.Second)
		s.append(s.machines[0])
		plan := s.recoverWith(s.firstToCommit()[:2]...)
		require.Equal(t, plan.Certified+1, plan.Tail.Next.Recovery.Length)
		s.admit()
		s.settle()
	})
}

func TestRecoveryKeepsAChangeOfMembersThatOnlyALostMemberCommitted(t *testing.T) {
	eitherRule(t, func(t *testing.T, rule func(*settings)) {
		s := begin(t, 6, rule)
		s.runFor(time.Second)
		s.change(moveAddress, s.machines[0])
		plan := s.recoverWith(s.firstToCommit()[:2]...)
		require.Len(t, plan.History, 3)
		s.admit()
		s.settle()
	})
}

func TestASurvivorThatIsEpochsBehindCatchesUpAcrossARecovery(t *testing.T) {
	for way, retention := range map[string]func(*settings){"fetched committed blocks": func(*settings) {}, "installed a snapshot": trimming} {
		t.Run(way, func(t *testing.T) {
			s := begin(t, 6, retention)
			s.machines[1].kill()
			s.change(moveAddress, s.machines[0])
			for range 40 {
				s.commits(s.machines[0], 5*time.Second)
			}
			clear(s.paths)
			require.Equal(t, []cluster.ID{1}, s.recoverWith(s.machines[:2]...).Behind)
			s.expectPath(way)
			s.admit()
			s.settle()
		})
	}
}

func TestSurvivorsJoinAgainIfTooFewHoldTheWholeLog(t *testing.T) {
	s := begin(t, 7, func(s *settings) { s.tolerate = cluster.Third })
	for _, m := range s.machines[2:4] {
		m.kill()
	}
	for range 20 {
		s.commits(s.machines[0], 10*time.Second)
	}
	plan := s.recoverWith(s.machines[:4]...)
	require.Len(t, plan.Tail.Next.Voters(), 2)
	require.Equal(t, 4, s.ring().Size())
}

func TestAWipedSurvivorIsRebuiltAfterARecovery(t *testing.T) {
	s := begin(t, 6)
	s.suspects[2] = true
	s.machines[2].erase()
	require.Equal(t, []cluster.ID{2}, s.recoverWith(s.machines[:3]...).Forgot)
}

func TestALogRecoversTwice(t *testing.T) {
	s := begin(t, 6, trimming)
	s.recoverWith(s.machines[:4]...)
	s.recoverWith(s.machines[0])
	for range 40 {
		s.commits(s.machines[0], 5*time.Second)
	}
	s.admit()
	s.expectPath("installed a snapshot")
	s.settle()
}

func TestRecoveryMovesFormat1ToFormat2(t *testing.T) {
	s := stage(t, 6)
	s.startOverAtFormat1()
	s.open()
	require.EqualValues(t, 1, s.ring().Format)
	s.recoverWith(s.machines[:2]...)
	require.EqualValues(t, 2, s.ring().Format)
}
