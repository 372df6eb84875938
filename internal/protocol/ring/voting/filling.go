package voting

import (
	"time"

	"github.com/carousel-log/carousel/internal/log/ledger"
)

// Both were measured on loopback, with 7 to 101 replicas on two cores.
const (
	// roundWeight is the payload that takes about ten times the work of a round's
	// sync and messages, whatever the number of voters.
	roundWeight = 1536 << 10
	// fillTimes is the longest that a block waits to fill, in the times that one takes.
	fillTimes = 3
)

// filledAt returns until when the block after parent waits to be worth its votes.
// It does so only under heavy load on fast links, where the processors are the
// limit, and while batches keep coming. The fuller it is, the shorter the wait.
func (s *Sequencer) filledAt(parent *ledger.Outcome) time.Duration {
	if !s.Pace.FastLinks() {
		return 0
	}
	load, weight, first, last := 0, 0, s.Now, time.Duration(0)
	for position, tip := range parent.Lanes {
		line, lineWeight := s.Blocks.Batches.At(position).Line()
		load += lineWeight
		for i := len(line) - 1; i >= 0 && line[i].Timestamp > tip.Timestamp; i-- {
			weight, first, last = weight+line[i].Weight, min(first, line[i].Arrived), max(last, line[i].Arrived)
		}
	}
	worthwhile := s.Pace.Rounds * (roundWeight + s.Pace.BlockWeight())
	if load < s.Pace.BatchBytes() || weight >= worthwhile {
		return 0
	}
	// No wait takes more than half of what the voters expect of a commit.
	longest := min(fillTimes*max(s.Pace.BlockTime(), s.Pace.CommitTime()/4), s.Pace.Expected()/2)
	lacking := float64(worthwhile-weight) / float64(worthwhile)
	return min(first+time.Duration(lacking*float64(longest)), last+longest/3)
}
