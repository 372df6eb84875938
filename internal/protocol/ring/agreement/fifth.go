package agreement

import (
	"errors"
	"fmt"
	"slices"

	"github.com/carousel-log/carousel/internal/log/cluster"
	"github.com/carousel-log/carousel/internal/log/wire"
)

// fifth is the Rule among 5F+1 members: one round of votes commits, and the base
// is the highest block that S of Q reports list.
type fifth struct {
	ring  *cluster.Ring
	start wire.BlockID // the block that the epoch starts from, if known

	// What the replica has gathered as the sequencer of one configuration.
	configuration uint64
	gathered      []wire.Reports // one report each
	certified     map[wire.BlockID]*wire.Certificate
}

func (s *fifth) NewTallies(ballot wire.Ballot) []*Tally {
	return []*Tally{NewTally(s.ring, ballot.Statement(wire.ActVote))}
}

// checkClaim checks that a block was committed before the configuration began.
func (s *fifth) checkClaim(claim wire.BlockID, certificate *wire.Certificate, configuration uint64) error {
	switch {
	case certificate == nil && claim == s.start:
		return nil
	case certificate == nil || certificate.Header.ID() != claim || certificate.Configuration >= configuration:
		return fmt.Errorf("block %v has no certificate from below configuration %d", claim, configuration)
	}
	return certificate.Verify(s.ring)
}

// Gather keeps one member's report, in place of any earlier one of that member.
// Reports for another configuration than the last are forgotten.
func (s *fifth) Gather(message *wire.Reports) error {
	if len(message.Reports) != 1 {
		return errors.New("a member sends one report")
	}
	if message.Configuration != s.configuration || s.certified == nil {
		s.configuration, s.gathered, s.certified = message.Configuration, nil, map[wire.BlockID]*wire.Certificate{}
	}
	if err := message.VerifySignatures(s.ring); err != nil {
		return err
	}
	kept, report := *message, &message.Reports[0]
	claim := report.Chain.Committed
	// Most members claim the same block, and one certificate of it is enough.
	if certificate, known := s.certified[claim]; known {
		kept.Certificate = certificate
	} else if err := s.checkClaim(claim, message.Certificate, message.Configuration); err != nil {
		return err
	} else if len(s.certified) < s.ring.Size() {
		s.certified[claim] = message.Certificate
	}
	s.gathered = slices.DeleteFunc(s.gathered, func(held wire.Reports) bool { return held.Reports[0].Member == report.Member })
	s.gathered = append(s.gathered, kept)
	return nil
}

// Quorum returns Q reports for that configuration, or nil while there are fewer.
func (s *fifth) Quorum(configuration uint64) *wire.Reports {
	if configuration != s.configuration || len(s.gathered) < s.ring.Quorum() {
		return nil
	}
	quorum := &wire.Reports{Epoch: s.ring.Epoch, Configuration: configuration}
	for _, held := range s.gathered[:s.ring.Quorum()] {
		quorum.Reports = append(quorum.Reports, held.Reports[0])
	}
	quorum.Certificate = s.gathered[greatestClaim(quorum.Reports)].Certificate
	return quorum
}

// Check verifies an announcement, and works out its base.
func (s *fifth) Check(announcement *wire.Announcement) (*Base, error) {
	reports, configuration := announcement.Reports.Reports, announcement.Configuration
	if len(reports) != s.ring.Quorum() {
		return nil, fmt.Errorf("an announcement has %d reports, not %d", s.ring.Quorum(), len(reports))
	}
	sequencer := wire.Vote{Member: s.ring.Sequencer(configuration), Signature: announcement.Signature}
	if err := announcement.Statement().Verify(s.ring, sequencer); err != nil {
		return nil, err
	}
	floor := reports[greatestClaim(reports)].Chain.Committed
	if err := errors.Join(announcement.VerifySignatures(s.ring), s.checkClaim(floor, announcement.Certificate, configuration)); err != nil {
		return nil, err
	}
	return &Base{configuration, floor, announcement.Certificate, choose(reports, floor, s.ring.Support())}, nil
}

// greatestClaim returns which report first claims the highest committed block.
func greatestClaim(reports []wire.Report) (best int) {
	for i := range reports {
		if reports[i].Chain.Committed.Height > reports[best].Chain.Committed.Height {
			best = i
		}
	}
	return best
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
