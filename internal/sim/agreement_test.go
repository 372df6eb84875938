package sim

import (
	"fmt"
	"runtime"
	"slices"
	"testing"
	"time"

	"github.com/carousel-log/carousel/internal/log/cluster"
	"github.com/carousel-log/carousel/internal/log/wire"
)

func TestFrozenSequencersAreReplacedAndFollowOnceThawed(t *testing.T) {
	for size, limit := range map[int]time.Duration{6: 2 * time.Second, 11: 5 * time.Second, 31: 60 * time.Second} {
		t.Run(fmt.Sprint(size), func(t *testing.T) {
			s, frozen := begin(t, size), uint64(tolerated(cluster.Fifth, size))
			var thaws []func()
			for configuration := range frozen {
				thaws = append(thaws, freeze(s.sequencer(configuration)))
			}
			s.commits(s.sequencer(frozen+1), limit)
			for _, thaw := range thaws {
				thaw()
			}
			s.commits(s.sequencer(0), 2*time.Second)
			s.settle()
			s.calm()
			s.expectConfiguration(frozen)
		})
	}
}

func TestAKilledSequencerIsReplacedAtOnce(t *testing.T) {
	for _, size := range []int{6, 101} {
		s := begin(t, size)
		s.bury(s.sequencer(0))
		s.commits(s.machines[3], time.Second/2)
	}
}

func TestARequestGivenToAFrozenSequencerCommitsOnce(t *testing.T) {
	s := begin(t, 6)
	thaw := freeze(s.machines[0])
	made := s.append(s.machines[0])
	s.runFor(time.Second)
	s.clients.give(made, s.machines[3])
	s.await("the retry", 5*time.Second, made.landed)
	thaw()
	s.commits(s.machines[0], 5*time.Second)
	s.settle()
	if s.expectPath("skipped a retry"); s.checker.length() != 3 {
		t.Errorf("the log has %d entries", s.checker.length())
	}
}

func TestALoneComplaintStrandsNobody(t *testing.T) {
	s := begin(t, 6)
	lonely := s.machines[1]
	s.separate([]*machine{lonely}, s.machines[:1], 0)
	s.runFor(time.Second)
	lonely.drive(eventLink, func() { lonely.replica.Disconnected(0, true) })
	s.commits(lonely, time.Second)
	s.expectPath("complained")
	s.bury(s.machines[3])
	s.commits(s.machines[4], time.Second)
	s.settle()
	s.expectConfiguration(0)
}

func TestRestartsDoNotStopAChangeOfSequencer(t *testing.T) {
	for gap := 5 * time.Millisecond; gap < time.Second; gap = gap * 3 / 2 {
		s := begin(t, 6, func(s *settings) { s.syncTime = 50 * time.Millisecond })
		s.bury(s.machines[0])
		made := s.append(s.machines[1])
		for _, m := range s.machines[1:] {
			s.runFor(gap)
			powerCut(m)()
		}
		if s.settle(); !made.landed() || s.healTime > 5*time.Second {
			t.Errorf("with restarts %v apart, the change took %v", gap, s.healTime)
		}
	}
}

func liveHeap() uint64 {
	var stats runtime.MemStats
	runtime.GC()
	runtime.ReadMemStats(&stats)
	return stats.HeapAlloc
}

func TestTenMinutesWithoutAQuorumCostNoMoreAndMore(t *testing.T) {
	for _, f := range []fault{{"kill", kill}, {"freeze", freeze}} {
		s := begin(t, 31)
		var mends []func()
		for _, m := range s.machines[10:17] {
			mends = append(mends, f.strike(m))
		}
		made := s.append(s.machines[3])
		minute := func() int {
			before := s.events
			s.runFor(time.Minute)
			return s.events - before
		}
		s.runFor(3 * time.Minute) // until the timeout is at its cap
		early, heap := minute(), liveHeap()
		s.runFor(5 * time.Minute)
		if late, grown := minute(), int(liveHeap()-heap); late > early*5/4 || grown > 1<<20 {
			t.Errorf("%s: events a minute went from %d to %d, and memory grew by %d bytes", f.name, early, late, grown)
		}
		for _, mend := range mends {
			mend()
		}
		s.await("a commit after the "+f.name, 5*time.Second, made.landed)
	}
}

func TestAReplicaFarBehindCatchesUpUnderLoad(t *testing.T) {
	s := begin(t, 6, links(1000))
	sleeper := s.machines[3]
	thaw, stop := freeze(sleeper), s.feed(s.machines[1], 256<<10, 20*time.Millisecond)
	for range 10 {
		s.runFor(time.Second)
		for _, m := range s.others(sleeper) {
			if queued := between(m, sleeper).queued; queued > s.room+wire.MaxMessageBytes {
				t.Fatalf("%s holds %d bytes for the frozen replica", m.name, queued)
			}
		}
	}
	thaw()
	s.await("it to catch up", 5*time.Second, func() bool { return sleeper.height()+2 >= s.checker.height() })
	s.await("it to be back on the ring", time.Minute, func() bool { return !s.machines[4].replica.Status().Fallback })
	if longest := stop(); longest > time.Second {
		t.Errorf("an append waited %v", longest)
	}
	s.expectConfiguration(0)
}

func TestTheLargestEntriesDoNotStarveSmallOnes(t *testing.T) {
	s := begin(t, 6, links(100))
	stop, large, left := s.feed(s.machines[4], 10, 100*time.Millisecond), s.clients.request(make([]byte, wire.MaxEntryBytes)), 200
	s.await("the large entries to be taken", time.Minute, func() bool {
		if next := *large; s.events%16 == 0 && s.machines[1].replica.Submit(&next) == nil {
			large, left = s.clients.request(make([]byte, wire.MaxEntryBytes)), left-1
			s.machines[1].step()
		}
		return left == 0
	})
	if longest := stop(); longest > 3*time.Second {
		t.Errorf("a small entry waited %v", longest)
	}
	s.settle()
	s.expectConfiguration(0)
}

func TestASequencerThatIgnoresOneLaneIsReplacedUnderEndlessLoad(t *testing.T) {
	s := stage(t, 6)
	censor := new(gang).enrol(s.machines[0])
	censor.lane = 3
	censor.censor()
	s.open()
	s.feed(s.machines[2], 10, 10*time.Millisecond)
	s.commits(s.machines[3], 5*time.Second)
	s.expectConfiguration(1)
}

func TestFNeighboursAreBypassedAndThenTakenBack(t *testing.T) {
	for _, f := range []fault{{"kill", kill}, {"freeze", freeze}} {
		s := begin(t, 31, ringOnly)
		stop := s.feed(s.machines[5], 100, 100*time.Millisecond)
		var mends []func()
		for _, m := range s.machines[13:19] {
			mends = append(mends, f.strike(m))
		}
		if s.runFor(5 * time.Second); !s.machines[19].replica.Status().Fallback || stop() > 2*time.Second {
			t.Errorf("%s: appends waited %v", f.name, stop())
		}
		for _, mend := range mends {
			mend()
		}
		s.settle()
		s.calm()
	}
}

func TestARollingRestartCostsNoTimeout(t *testing.T) {
	s := begin(t, 6)
	stop := s.feed(s.machines[5], 10, 10*time.Millisecond)
	for _, m := range s.machines[:5] {
		restart := handOver(m)
		s.runFor(100 * time.Millisecond)
		restart()
		s.runFor(time.Second)
	}
	if longest := stop(); longest > time.Second/2 {
		t.Errorf("an append waited %v", longest)
	}
}

func (s *scene) changeTo(apply edit) {
	s.t.Helper()
	voters := filter(s.correctMembers(), func(m *machine) bool { return m.running() && m.replica.Status().Voting })
	made := s.change(apply, voters[len(voters)-1])
	s.await("the change", 5*time.Second, func() bool { return made.answered })
	s.runFor(time.Millisecond)
}

func TestEveryFirstMemberCanBeReplacedUnderLoad(t *testing.T) {
	s := begin(t, 6)
	s.every(50*time.Millisecond, func() bool {
		s.append(pick(s.random, s.correctMembers()...))
		s.clients.retry()
		return s.ring().Epoch < 18
	})
	for id := range cluster.ID(6) {
		s.changeTo(addMember(cluster.Joining))
		s.await("the newcomer's vote", 10*time.Second, func() bool { return s.ring().Size() == 7 })
		s.runFor(100 * time.Millisecond)
		s.changeTo(removeMember(id))
		s.runFor(time.Second)
		s.bury(s.machines[id])
	}
	s.settle()
	if slices.ContainsFunc(s.ring().Members, func(m cluster.Member) bool { return m.ID < 6 }) {
		t.Errorf("the members are %v", s.ring().Members)
	}
}

func TestANewcomerThatNeverComesCostsNothing(t *testing.T) {
	s := begin(t, 6)
	s.changeTo(addMember(cluster.Joining))
	s.bury(s.machines[6])
	s.bury(s.machines[2])
	s.commits(s.machines[1], time.Second)
	s.changeTo(removeMember(6))
	s.commits(s.machines[1], time.Second)
}

func TestARemovalDuringASplitLetsOneSideCommitAtMost(t *testing.T) {
	for cut := 1; cut <= 3; cut++ {
		s := begin(t, 6)
		rejoin := s.separate(s.machines[:6-cut], s.machines[6-cut:], 0)
		s.change(removeMember(5), s.machines[1])
		left, right := s.append(s.machines[2]), s.append(s.machines[5])
		if s.runFor(30 * time.Second); right.answered || left.landed() != (cut == 1) {
			t.Errorf("with %d cut off, the sides' commits are %t and %t", cut, left.landed(), right.landed())
		}
		rejoin()
		s.settle()
	}
}
