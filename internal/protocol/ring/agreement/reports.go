package agreement

import (
	"errors"
	"fmt"
	"slices"

	"github.com/carousel-log/carousel/internal/log/cluster"
	"github.com/carousel-log/carousel/internal/log/wire"
)

// reports is what the two rules share: reports are signed, Q of them start a
// configuration, and the highest commit that they claim is its floor.
type reports struct {
	ring  *cluster.Ring
	start wire.BlockID // the block that the epoch starts from, if known

	// What the replica has gathered as the sequencer of one configuration.
	configuration uint64
	gathered      []wire.Reports // one report each
	certified     map[wire.BlockID]*wire.Certificate
}

// checkClaim checks that a block was committed before the configuration began.
func (s *reports) checkClaim(claim wire.BlockID, certificate *wire.Certificate, configuration uint64) error {
	switch {
	case certificate == nil && claim == s.start:
		return nil
	case certificate == nil || certificate.Header.ID() != claim || certificate.Configuration >= configuration:
		return fmt.Errorf("block %v has no certificate from below configuration %d", claim, configuration)
	}
	return certificate.Verify(s.ring)
}

// admit checks one member's report and its claim of a commit, and returns a copy
// to keep. Reports for another configuration than the last are forgotten.
func (s *reports) admit(message *wire.Reports) (kept wire.Reports, err error) {
	if len(message.Reports) != 1 {
		return kept, errors.New("a member sends one report")
	}
	if message.Configuration != s.configuration || s.certified == nil {
		s.configuration, s.gathered, s.certified = message.Configuration, nil, map[wire.BlockID]*wire.Certificate{}
	}
	if err := message.VerifySignatures(s.ring); err != nil {
		return kept, err
	}
	kept = *message
	claim := message.Reports[0].Chain.Committed
	// Most members claim the same block, and one certificate of it is enough.
	if certificate, known := s.certified[claim]; known {
		kept.Certificate = certificate
	} else if err = s.checkClaim(claim, message.Certificate, message.Configuration); err == nil && len(s.certified) < s.ring.Size() {
		s.certified[claim] = message.Certificate
	}
	return kept, err
}

// keep puts a report in place of any earlier one of that member.
func (s *reports) keep(report wire.Reports) {
	s.gathered = slices.DeleteFunc(s.gathered, func(held wire.Reports) bool { return held.Reports[0].Member == report.Reports[0].Member })
	s.gathered = append(s.gathered, report)
}

// enough reports whether Q members have reported for a configuration.
func (s *reports) enough(configuration uint64) bool {
	return configuration == s.configuration && len(s.gathered) >= s.ring.Quorum()
}

// join returns single reports as one message, with the proof of their floor.
func (s *reports) join(chosen []wire.Reports) *wire.Reports {
	quorum := &wire.Reports{Epoch: s.ring.Epoch, Configuration: s.configuration}
	for _, held := range chosen {
		quorum.Reports = append(quorum.Reports, held.Reports[0])
	}
	quorum.Certificate = chosen[greatestClaim(quorum.Reports)].Certificate
	return quorum
}

// verify checks an announcement's signatures, and the proof of its floor.
func (s *reports) verify(announcement *wire.Announcement) error {
	reports, configuration := announcement.Reports.Reports, announcement.Configuration
	if len(reports) != s.ring.Quorum() {
		return fmt.Errorf("an announcement has %d reports, not %d", s.ring.Quorum(), len(reports))
	}
	sequencer := wire.Vote{Member: s.ring.Sequencer(configuration), Signature: announcement.Signature}
	if err := announcement.Statement().Verify(s.ring, sequencer); err != nil {
		return err
	}
	floor := floorOf(&announcement.Reports).Floor
	return errors.Join(announcement.VerifySignatures(s.ring), s.checkClaim(floor, announcement.Certificate, configuration))
}

// floorOf returns the base of a quorum in which nothing above the floor counts.
func floorOf(quorum *wire.Reports) *Base {
	floor := quorum.Reports[greatestClaim(quorum.Reports)].Chain.Committed
	return &Base{Configuration: quorum.Configuration, Floor: floor, Certificate: quorum.Certificate, Tip: floor}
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
