package sim

import (
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/carousel-log/carousel/internal/log/cluster"
	"github.com/carousel-log/carousel/internal/log/wire"
)

// shipped is the default of replica.toml.
func shipped(s *settings) { s.maxTimeout, s.brief = 30*time.Second, true }

// roundTheRing stands for a load that is too heavy to go straight.
func roundTheRing(s *settings) { s.straightRate = 1 }

// slowedBy makes the members at some seats slow, and returns the run, which has yet to watch them.
func slowedBy(s *scene, how, when string, seats ...int) *slowdown {
	s.startAll()
	run, gang := s.beginSlowdown(), new(gang)
	for _, seat := range seats {
		gang.enrol(s.machines[seat]).dawdle(
			delayers[slices.IndexFunc(delayers, func(d delayer) bool { return d.name == how })],
			timings[slices.IndexFunc(timings, func(t timing) bool { return t.name == when })])
	}
	return run
}

func TestASlowSequencerCannotTrainTheWaits(t *testing.T) {
	for _, how := range []string{"links", "disk", "its own blocks", "a batch at a time"} {
		for _, when := range []string{"a ramp that stops", "within half the timeout", "within the timeout"} {
			t.Run(how+", "+when, func(t *testing.T) {
				run := slowedBy(stage(t, 6, shipped), how, when, 0)
				run.watch(time.Minute)
				run.watch(time.Minute)
			})
		}
	}
}

func TestASlowRelayCannotTrainTheWaits(t *testing.T) {
	for _, how := range []string{"links", "all but vectors", "votes", "one lane"} {
		for _, when := range []string{"a ramp", "within patience", "within deference"} {
			t.Run(how+", "+when, func(t *testing.T) {
				run := slowedBy(stage(t, 6, shipped, roundTheRing), how, when, 4)
				run.watch(time.Minute)
				run.watch(time.Minute)
			})
		}
	}
}

func TestSlowSequencersInARowEarnNoAllowance(t *testing.T) {
	s := stage(t, 21, shipped)
	var seats []int
	for turn := range uint64(4) {
		seats = append(seats, s.sequencer(turn).index)
	}
	run := slowedBy(s, "its own blocks", "a ramp", seats...)
	run.median(90 * time.Second)
	run.watch(15 * time.Second)
	s.expectConfiguration(4)
}

func TestSilentSequencersInARowCostOneTimeoutEach(t *testing.T) {
	s := begin(t, 31, shipped)
	origin := s.machines[7]
	timeout := origin.engine().Pace.Timeout()
	for turn := range uint64(s.faults()) {
		s.leaveOut(s.sequencer(turn), ^uint64(0), wire.KindProposal, wire.KindStraightProposal, wire.KindComplaints)
	}
	s.commits(origin, time.Duration(s.faults())*timeout*11/10)
	s.runFor(time.Minute)
	s.commits(origin, time.Second)
	s.expectConfiguration(uint64(s.faults()))
}

func TestFrozenSequencersInARowShareATimeout(t *testing.T) {
	s := begin(t, 31, shipped)
	origin := s.machines[7]
	timeout := origin.engine().Pace.Timeout()
	for turn := range uint64(s.faults()) {
		s.sequencer(turn).freeze()
	}
	s.commits(origin, 4*timeout)
	require.EqualValues(t, s.faults(), origin.replica.Status().Configuration)
}

// changesNothing checks that nobody is blamed once a cluster has linked up.
func changesNothing(s *scene) {
	s.startAll()
	s.runFor(5 * time.Second)
	clear(s.paths)
	run := s.beginSlowdown()
	require.Less(s.t, run.median(time.Minute), 10*time.Second)
	require.Zero(s.t, s.paths["bypassed a predecessor"])
	s.expectConfiguration(0)
}

func TestAClusterThatIsSlowAllOverChangesNothing(t *testing.T) {
	t.Run("long links", func(t *testing.T) {
		changesNothing(stage(t, 6, shipped, roundTheRing, func(s *settings) {
			s.latency = func(_, _ *machine) time.Duration { return 200 * time.Millisecond }
		}))
	})
	t.Run("a ring that crosses an ocean at each hop", func(t *testing.T) {
		changesNothing(stage(t, 16, shipped, roundTheRing, func(s *settings) {
			s.latency = func(a, b *machine) time.Duration {
				return time.Millisecond + time.Duration((a.index+b.index)%2)*80*time.Millisecond
			}
		}))
	})
	t.Run("slow disks", func(t *testing.T) {
		changesNothing(stage(t, 6, shipped, func(s *settings) { s.syncTime = 250 * time.Millisecond }))
	})
}

func TestWaitsGrowOnceFPlusOneSequencersDidNoBetter(t *testing.T) {
	s := stage(t, 6, shipped)
	run := slowedBy(s, "", "")
	for _, m := range s.machines {
		m.proxied = time.Second
	}
	run.median(2 * time.Minute)
	settled := s.machines[0].replica.Status().Configuration
	require.Less(t, run.median(2*time.Minute), 10*time.Second)
	require.LessOrEqual(t, s.machines[0].replica.Status().Configuration, settled+2)
}

func TestAReplicaThatRestartsAheadBringsTheOthersAlong(t *testing.T) {
	s := begin(t, 6, shipped)
	ahead, others := s.machines[3], s.others(s.machines[3])
	rejoin := s.separate([]*machine{ahead}, others, 0)
	s.runFor(time.Second)
	ahead.drive(eventCall, func() { ahead.replica.Receive(0, s.complaints(40, 0, 1)) })
	s.runFor(time.Second)
	restart := powerCut(ahead)
	s.bury(s.machines[5]) // so the others need it
	restart()
	rejoin()
	s.commits(s.machines[2], 5*time.Second)
}

func (s *scene) complaints(configuration uint64, members ...int) *wire.Complaints {
	message := new(wire.Complaints)
	for _, index := range members {
		m := s.machines[index]
		complaint := wire.Complaint{Configuration: configuration, Vote: wire.Vote{Member: m.id}}
		complaint.Signature = complaint.Statement(0).Sign(s.ring(), m.signer)
		message.Complaints = append(message.Complaints, complaint)
	}
	return message
}

func TestSlowRelaysAreRaced(t *testing.T) {
	run := slowedBy(stage(t, 16, shipped, roundTheRing), "all but vectors", "within patience", 2, 7, 12)
	run.median(30 * time.Second)
	require.Less(t, run.watch(30*time.Second), 1200*time.Millisecond)
}

func TestNeighboursThatHoldBackOnlyVotesDeposeNobody(t *testing.T) {
	s := stage(t, 7, shipped, roundTheRing, func(s *settings) { s.tolerate = cluster.Third })
	slowedBy(s, "votes", "a ramp that stops", 1, 2).watch(2 * time.Minute)
	s.expectConfiguration(0)
}

func TestASequencerThatCreepsToUnderTwoSecondsIsReplacedOnce(t *testing.T) {
	s := stage(t, 6, shipped)
	slowedBy(s, "its own blocks", "a ramp that stops", 0).median(90 * time.Second)
	s.expectConfiguration(1)
}

func TestAnOriginCannotFrameTheSequencerWithStraightBatches(t *testing.T) {
	for how, when := range map[string]string{"its own batches, seat by seat": "within patience", "every other batch of its own": "a ramp that stops"} {
		t.Run(how, func(t *testing.T) {
			s := stage(t, 16, shipped, func(s *settings) {
				s.latency = func(_, _ *machine) time.Duration { return 10 * time.Millisecond }
			})
			slowedBy(s, how, when, 9).watch(90 * time.Second)
			s.expectConfiguration(0)
		})
	}
}
