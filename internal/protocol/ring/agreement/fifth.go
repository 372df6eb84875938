package agreement

import (
	"errors"

	"github.com/carousel-log/carousel/internal/log/wire"
)

// errLock keeps out of announcements what a release of format 1 cannot decode.
var errLock = errors.New("a report claims a lock, and this epoch's rule has none")

// fifth is the Rule among 5F+1 members: one round of votes commits, and the base
// is the highest block that S of Q reports list.
type fifth struct{ reports }

func (s *fifth) NewTallies(ballot wire.Ballot) []*Tally {
	return []*Tally{NewTally(s.ring, ballot.Statement(wire.ActVote))}
}

func (s *fifth) Gather(message *wire.Reports) error {
	if message.ClaimsLock() {
		return errLock
	}
	report, err := s.admit(message)
	if err == nil {
		s.keep(report)
	}
	return err
}

// Quorum doubts nothing: of the S members that list the base, F+1 are correct and hold it.
func (s *fifth) Quorum(configuration uint64, _ func(wire.BlockID) bool) (*wire.Reports, []wire.Report) {
	if !s.enough(configuration) {
		return nil, nil
	}
	return s.join(s.gathered[:s.ring.Quorum()]), nil
}

func (s *fifth) Check(announcement *wire.Announcement) (*Base, error) {
	if announcement.ClaimsLock() {
		return nil, errLock
	}
	if err := s.verify(announcement); err != nil {
		return nil, err
	}
	base := floorOf(&announcement.Reports)
	base.Tip = choose(announcement.Reports.Reports, base.Floor, s.ring.Support())
	return base, nil
}

// choose returns the highest block above the floor that enough reports list, or
// else the floor. Enough is a majority of the reports, so there is no tie.
func choose(reports []wire.Report, floor wire.BlockID, support int) wire.BlockID {
	base, listings := floor, map[wire.BlockID]int{}
	for _, report := range reports {
		for above := range report.Chain.Accepted {
			listed := report.Chain.At(above + 1)
			if listings[listed]++; listings[listed] >= support && listed.Height > base.Height {
				base = listed
			}
		}
	}
	return base
}
