package snapshot

import "fmt"

// answering is how recently a peer must have answered to count as taking part.
const answering = 8 * Poll

// SearchState says what the search waits for, and whether that is on its way.
func (e *Exchange) SearchState() (moving bool, reason string) {
	s, needed := e.search, e.ring.Faulty()+1
	switch {
	case s == nil:
		return false, "none is sought"
	case s.transfer != nil:
		return true, fmt.Sprintf("it is fetching one of %d bytes", s.transfer.Size)
	case s.answers() < needed:
		return false, fmt.Sprintf("%d other voters must vouch for one, and %d answer; the rest are down, or run no state machine", needed, s.answers())
	case s.differ:
		return false, fmt.Sprintf("the voters' snapshots differ, and no %d are the same; Apply or Snapshot may not be deterministic", needed)
	case s.making():
		return true, "the others are making one"
	}
	return false, fmt.Sprintf("no %d voters have offered the same one yet", needed)
}

func (s *search) answers() (count int) {
	for _, seat := range s.ring.Seats {
		if at, heard := s.heardAt[seat.ID]; heard && s.host.Now() < at+answering {
			count++
		}
	}
	return count
}

// imagesDiffer reports whether more than F voters offer an image of one position.
// It is asked when a round has failed, so too few of those were the same.
func (s *search) imagesDiffer() bool {
	offered := map[uint64]int{}
	for _, o := range s.voters(s.usable) {
		if offered[o.manifest.Position]++; offered[o.manifest.Position] > s.ring.Faulty() {
			return true
		}
	}
	return false
}
