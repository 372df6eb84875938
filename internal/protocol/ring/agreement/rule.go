package agreement

import (
	"github.com/carousel-log/carousel/internal/log/cluster"
	"github.com/carousel-log/carousel/internal/log/wire"
)

// A Base is where a configuration starts.
type Base struct {
	Configuration uint64
	Floor         wire.BlockID      // H: the greatest block that a report claims as committed
	Certificate   *wire.Certificate // the floor's; nil if the epoch starts there
	Tip           wire.BlockID      // the floor, or a block above it
	Lock          *wire.Lock        // the tip's, if a lock made it the base
}

// A Rule is how the members of one epoch agree: which votes decide a block, and
// where a new configuration starts.
type Rule interface {
	// NewTallies returns an empty tally for each phase of voting on a ballot. The last commits.
	NewTallies(ballot wire.Ballot) []*Tally
	// Gather keeps one member's report, in place of its last, at the sequencer that it is for.
	Gather(report *wire.Reports) error
	// Quorum returns reports that start a configuration, or nil while there are too few.
	// Any doubtful report would make enough, if the replica held its locked block.
	Quorum(configuration uint64, holds func(wire.BlockID) bool) (quorum *wire.Reports, doubtful []wire.Report)
	// Check verifies an announcement, and works out its base.
	Check(announcement *wire.Announcement) (*Base, error)
}

// NewRule returns the rule of the epoch that starts from that block.
func NewRule(ring *cluster.Ring, start wire.BlockID) Rule {
	if ring.Tolerate == cluster.Third {
		return &third{reports{ring: ring, start: start}}
	}
	return &fifth{reports{ring: ring, start: start}}
}
