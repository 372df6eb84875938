package route

import (
	"time"

	"github.com/carousel-log/carousel/internal/log/wire"
)

// Between the two paths, batches go round the ring while blocks and votes still go
// straight. A commit then takes one lap and not three.

// Blocks leave the straight path when batches take more than this share of a link, and return below the other.
const crowdedLoad, roomyLoad = 0.75, 0.55

// maxBlockCopies is the longest that the copies of such a block may take.
const maxBlockCopies = 50 * time.Millisecond

// ringLoad is the share of a link that batches take.
func (s *Paths) ringLoad() float64 { return s.transmit(s.Meter.RingRate()).Seconds() }

// blockCopies is how long the sequencer's uplink takes for a straight block and its quorum.
func (s *Paths) blockCopies(block *wire.Block) time.Duration {
	return s.toAll(proposalBytes+wire.TipBytes*len(block.Tips)) + s.transmit(s.Ring.Size()/s.groupSize()*s.Ring.Quorum()*wire.VoteBytes)
}

// hasRoom reports whether a block goes straight although its batches did not. Where laps
// are short or processors are the limit, the ring's fewer and cheaper blocks do better.
func (s *Paths) hasRoom(block *wire.Block) bool {
	load := s.ringLoad()
	s.crowded = load > crowdedLoad || s.crowded && load > roomyLoad
	return !s.crowded && s.Pace.Distant() && s.blockCopies(block) <= maxBlockCopies
}

// Orderable also holds a batch back until it has nearly reached a quorum. A block that
// ordered it sooner would only wait, and so would all that it and the next ones hold.
func (s *Paths) Orderable(position int) uint64 {
	limit := s.Router.Orderable(position)
	if !s.open() || !s.blocks.straight || s.crowded || !s.Pace.Distant() {
		return limit
	}
	line, _ := s.Batches.At(position).Line()
	ahead := max(0, s.Ring.Quorum()-1-s.Ring.Distance(s.Ring.At(position), s.Self.ID))
	for _, held := range line {
		rest := s.Meter.QuickLap(min(int(held.Location.Size), s.Pace.BatchBytes())) * time.Duration(ahead) / time.Duration(s.Ring.Size())
		if !held.Straight && !s.Due(held.Arrived+rest) {
			return min(limit, held.Timestamp-1)
		}
	}
	return limit
}

// uplinkGap spaces straight blocks so that they take a share of the uplink, and at most half of what batches leave.
func (s *Paths) uplinkGap(last *wire.Block) time.Duration {
	return time.Duration(float64(s.blockCopies(last)) * max(straightShare, 2/(1-min(s.ringLoad(), crowdedLoad))))
}
