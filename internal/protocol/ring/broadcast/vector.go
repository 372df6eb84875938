package broadcast

import "github.com/carousel-log/carousel/internal/log/wire"

// Covers reports whether a replica with the first vector has all that the ring
// could bring it of the second, which is of the same epoch and size. Lanes at
// ignored positions do not count.
func Covers(mine, claim *wire.Vector, ignored func(position int) bool) bool {
	if mine.Committed < claim.Committed {
		return false
	}
	for position, timestamp := range claim.Lanes {
		if mine.Lanes[position] < timestamp && !ignored(position) {
			return false
		}
	}
	if mine.Current != claim.Current || mine.Committed >= claim.Proposed {
		return true
	}
	return mine.Proposed > claim.Proposed || mine.Proposed == claim.Proposed && mine.Votes >= claim.Votes
}
