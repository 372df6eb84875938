package route

import (
	"slices"
	"time"

	"github.com/carousel-log/carousel/internal/log/cluster"
)

const (
	// maxSlowdown is how many times longer than on free processors work is taken to last at most.
	// It bounds what a wrong measure, or a faulty sequencer, adds to a wait.
	maxSlowdown = 12
	// gapsInQueue is the gap between messages, in the times that blocks queue. With less, 106
	// replicas on two cores left these no idle time, and origins got less than they needed.
	gapsInQueue = 3
	// surveyInterval is how long round trips are taken to hold.
	surveyInterval = 3 * time.Second
)

// blockTiming is what straight blocks show of the members' processors. Each straight
// message wakes every voter, so fewer are sent while blocks take longer than the
// network explains.
type blockTiming struct {
	took time.Duration // smoothed, from a straight proposal to its commit

	roundTrips []time.Duration // by position; 0 if unknown
	quorumTrip time.Duration   // to the furthest of the nearest Q
	surveyAt   time.Duration
}

func (s *Paths) blockTook(took time.Duration) {
	t := &s.blocks.blockTiming
	if t.took == 0 {
		t.took = took
	}
	t.took += (took - t.took) / 4
}

func (s *Paths) survey() *blockTiming {
	t := &s.blocks.blockTiming
	if len(t.roundTrips) == s.Ring.Size() && s.Now < t.surveyAt {
		return t
	}
	t.roundTrips, t.surveyAt = make([]time.Duration, s.Ring.Size()), s.Now+surveyInterval
	for position, seat := range s.Ring.Seats {
		t.roundTrips[position] = s.RoundTrip(seat.ID)
	}
	known := slices.DeleteFunc(slices.Sorted(slices.Values(t.roundTrips)), func(trip time.Duration) bool { return trip == 0 })
	known = slices.Insert(known, 0, 0) // the replica's own
	t.quorumTrip = known[min(s.Ring.Quorum(), len(known))-1]
	return t
}

func (s *Paths) roundTrip(id cluster.ID) time.Duration {
	position, _ := s.Ring.Position(id)
	return s.survey().roundTrips[position]
}

// queueing is how long blocks wait for processors or links.
func (s *Paths) queueing() time.Duration {
	if s.blocks.took == 0 {
		return 0
	}
	round := s.survey().quorumTrip + s.roundTrip(s.Blocks.Sequencer()) + s.Pace.SyncTime() + s.toAll(proposalBytes)
	if s.Pace.Rounds > 1 {
		round += round / 4 // a lock passes through relays
	}
	return max(0, s.blocks.took-time.Duration(s.Pace.Rounds)*round)
}

// workGap is the time between messages that each cause the members that much work.
// Until a block has been timed, the processors count as short.
func (s *Paths) workGap(work, ringGap time.Duration) time.Duration {
	longest := min(maxSlowdown*work, s.Pace.Expected()/2) // a slow sequencer looks like a queue
	if s.blocks.took == 0 {
		return longest
	}
	return max(min(work, ringGap), min(gapsInQueue*s.queueing(), longest))
}
