package agreement

import (
	"fmt"
	"slices"

	"github.com/carousel-log/carousel/internal/log/wire"
)

// third is the Rule among 3F+1 members: a quorum of votes locks a block, a quorum
// of confirmations commits it, and the base is the highest lock of Q reports.
type third struct{ reports }

func (s *third) NewTallies(ballot wire.Ballot) []*Tally {
	return []*Tally{NewTally(s.ring, ballot.Statement(wire.ActLock)), NewTally(s.ring, ballot.Statement(wire.ActVote))}
}

func (s *third) Gather(message *wire.Reports) error {
	report, err := s.admit(message)
	if err != nil {
		return err
	}
	// Most members have the same lock, and one proof of it is enough.
	claim := s.lockOf(report.Reports)
	if i := slices.IndexFunc(s.gathered, func(held wire.Reports) bool { return s.lockOf(held.Reports) == claim }); i >= 0 {
		report.Lock = s.gathered[i].Lock
	} else if err := s.checkLock(&report); err != nil {
		return err
	}
	s.keep(report)
	return nil
}

// Quorum passes over a lock whose blocks may be gone. A liar can keep an old lock
// that no correct member holds any more, and nobody could adopt that base.
func (s *third) Quorum(configuration uint64, holds func(wire.BlockID) bool) (quorum *wire.Reports, doubtful []wire.Report) {
	if !s.enough(configuration) {
		return nil, nil
	}
	slices.SortStableFunc(s.gathered, func(a, b wire.Reports) int { return s.lockOf(a.Reports).Rank().Compare(s.lockOf(b.Reports).Rank()) })
	lowest := slices.Clip(s.gathered[:s.ring.Quorum()-1])
	for _, highest := range s.gathered[len(lowest):] {
		quorum = s.join(append(lowest, highest))
		quorum.Lock = highest.Lock
		if base := s.base(quorum); base.Lock == nil || s.listings(base.Tip) > s.ring.Faulty() || holds(base.Tip) {
			return quorum, nil
		}
		doubtful = append(doubtful, highest.Reports[0])
	}
	return nil, doubtful
}

// listings counts the members that say that they hold a block.
func (s *third) listings(block wire.BlockID) (count int) {
	for _, held := range s.gathered {
		if held.Reports[0].Chain.Holds(block) {
			count++
		}
	}
	return count
}

func (s *third) Check(announcement *wire.Announcement) (*Base, error) {
	if err := s.verify(announcement); err != nil {
		return nil, err
	}
	if err := s.checkLock(&announcement.Reports); err != nil {
		return nil, err
	}
	return s.base(&announcement.Reports), nil
}

// base returns the highest lock, unless the floor's certificate ranks as high.
func (s *third) base(quorum *wire.Reports) *Base {
	base, lock := floorOf(quorum), s.lockOf(quorum.Reports)
	var committed wire.Rank
	if base.Certificate != nil {
		committed = base.Certificate.Ballot().Rank()
	}
	if lock.Rank().Compare(committed) > 0 {
		base.Tip, base.Lock = lock.Block, quorum.Lock
	}
	return base
}

// lockOf returns the highest lock that the reports claim, or the zero Ballot.
func (s *third) lockOf(reports []wire.Report) (highest wire.Ballot) {
	for i := range reports {
		chain := &reports[i].Chain
		if block, locked := chain.Locked(); locked && chain.Lock.Compare(highest.Rank()) > 0 {
			highest = wire.Ballot{Epoch: s.ring.Epoch, Configuration: chain.Lock.Configuration, Block: block}
		}
	}
	return highest
}

// checkLock checks that the highest lock was made before the configuration began.
func (s *third) checkLock(message *wire.Reports) error {
	switch claim, proof := s.lockOf(message.Reports), message.Lock; {
	case claim == wire.Ballot{}:
		return nil
	case proof == nil || proof.Ballot != claim || claim.Configuration >= message.Configuration:
		return fmt.Errorf("block %v has no lock from below configuration %d", claim.Block, message.Configuration)
	}
	return message.Lock.Verify(s.ring)
}
