package sim

import (
	"slices"

	"github.com/carousel-log/carousel/internal/base/digest"
	"github.com/carousel-log/carousel/internal/log/cluster"
	"github.com/carousel-log/carousel/internal/log/wire"
	"github.com/carousel-log/carousel/internal/protocol/ring/agreement"
)

// play makes moves of this seed's own mix. Half of the time it follows the order of
// an honest change of sequencer, since few random orders get a configuration started.
func (s *show) play() {
	moves := append([]func(){s.propose, s.propose, s.changeSequencer},
		s.mix(s.propose, s.proposeAgain, s.endConfiguration, s.announce, s.announceLate, s.changeSequencer, s.certify, s.crashSome)...)
	if s.tolerate == cluster.Third {
		moves = append(moves, s.lockMoves()...)
	}
	for range 8 + s.random.IntN(16) {
		if s.violation == nil {
			pick(s.random, moves...)()
			s.collectCertificates()
			s.checker.checkFreshness()
		}
	}
}

// mix lists each move up to twice.
func (s *show) mix(moves ...func()) (mixed []func()) {
	for _, move := range moves {
		mixed = append(mixed, slices.Repeat([]func(){move}, s.random.IntN(3))...)
	}
	return mixed
}

// recent returns a number up to last, and most often last.
func (s *show) recent(last int) int {
	for last > 0 && s.oneIn(4) {
		last--
	}
	return last
}

// configuration returns the one in which the faulty sequencer has that turn.
func (s *show) configuration(turn int) uint64 { return uint64(turn * s.size) }

// audience favours groups at the edge of a quorum, and the same few outside it.
func (s *show) audience() []*machine {
	all, edge := len(s.puppets), s.ring().Quorum()-len(s.faulty)
	count := pick(s.random, all, all, edge, edge, edge, edge-1, 1+s.random.IntN(all))
	switch s.random.IntN(8) {
	case 0:
		return s.puppets[all-1-s.random.IntN(2*len(s.faulty)):]
	case 1, 2:
		return shuffled(s.random, s.puppets)[:count]
	}
	return s.puppets[:count]
}

func (s *show) tip(m *machine) *showBlock { return s.byLength[m.replica.Status().AcceptedLength] }

func (s *show) propose() {
	target := pick(s.random, s.puppets...)
	parent := s.tip(target)
	if s.oneIn(12) {
		parent = pick(s.random, s.blocks...)
	}
	s.offer(target.replica.Status().Configuration, s.child(parent))
}

// proposeAgain signs a block that somebody holds, or one that comes late.
func (s *show) proposeAgain() {
	old := pick(s.random, s.tip(pick(s.random, s.puppets...)), s.blocks[s.recent(len(s.blocks)-1)])
	if old.parent != nil {
		s.offer(s.configuration(s.recent(s.newest)), old)
	}
}

func (s *show) proposal(configuration uint64, block *showBlock) *wire.Proposal {
	proposal := &wire.Proposal{Configuration: configuration, Block: block.Block}
	proposal.Signature = proposal.Ballot().Statement(wire.ActPropose).Sign(s.ring(), s.faulty[0].signer)
	return proposal
}

func (s *show) offer(configuration uint64, block *showBlock) {
	proposal := s.proposal(configuration, block)
	for _, m := range s.audience() {
		s.tell(m, func() bool { return s.tip(m) != block.parent }, block.batch, proposal)
	}
}

// collectCertificates completes each quorum with the faulty members' votes.
func (s *show) collectCertificates() {
	for _, statement := range s.checker.voted {
		votes, ballot := slices.Clone(s.checker.votes[statement]), ballotOf(statement)
		if len(votes)+len(s.faulty) < s.ring().Quorum() || s.collected[statement] {
			continue
		}
		for _, m := range s.faulty {
			votes = append(votes, m.ownVote(s.ring(), statement))
		}
		if s.collected[statement] = true; statement.Act == wire.ActLock {
			s.locks = append(s.locks, &wire.Lock{Ballot: ballot, Votes: votes[:s.ring().Quorum()]})
			continue
		}
		header := s.byDigest[ballot.Block.Digest].Block.Header
		s.certificates = append(s.certificates, &wire.Certificate{Configuration: ballot.Configuration, Header: header, Votes: votes})
	}
}

// highest returns the highest block that has a certificate.
func (s *show) highest() *showBlock {
	length := uint64(0)
	for _, certificate := range s.certificates {
		length = max(length, certificate.Header.Length)
	}
	return s.byLength[length]
}

// certify shows a certificate. A secretive adversary shows so few that the rest are still a quorum.
func (s *show) certify() {
	if len(s.certificates) == 0 {
		return
	}
	certificate, audience := s.certificates[s.recent(len(s.certificates)-1)], s.audience()
	if s.secretive {
		audience = s.puppets[:len(s.faulty)]
	}
	history := s.historyOf(s.byLength[certificate.Header.Length], 0)
	history.Certificate = certificate
	for _, m := range audience {
		s.tell(m, func() bool { return m.height() >= certificate.Header.Height }, history)
	}
}

func (s *show) crashSome() {
	for _, m := range pick(s.random, s.audience(), s.puppets[s.random.IntN(len(s.puppets)):]) {
		s.crash(m)
	}
}

func (s *show) changeSequencer() {
	s.endConfiguration()
	s.announce()
}

// endConfiguration begins the sequencer's next turn, or tells more puppets of one.
func (s *show) endConfiguration() {
	if s.adopted == s.newest || s.oneIn(3) {
		s.newest++
	}
	message := new(wire.Complaints)
	complaint := wire.Complaint{Configuration: s.configuration(1+s.recent(s.newest-1)) - 1}
	for _, m := range s.machines[:len(s.faulty)+1] {
		complaint.Vote = m.ownVote(s.ring(), complaint.Statement(0))
		message.Complaints = append(message.Complaints, complaint)
	}
	for _, m := range pick(s.random, s.puppets, s.audience()) {
		s.tell(m, func() bool { return true }, message)
	}
}

// announce picks its reports afresh each time, so one configuration has many bases.
func (s *show) announce() {
	turn := s.recent(s.newest)
	configuration, succession := s.configuration(turn), agreement.NewRule(s.ring(), s.blocks[0].ID)
	var reports []*wire.Reports
	for _, m := range s.faulty {
		reports = append(reports, s.lie(m, configuration))
	}
	var quorum *wire.Reports
	for _, report := range append(reports, s.rank(s.reports[configuration])...) {
		if quorum == nil && succession.Gather(report) == nil {
			quorum, _ = succession.Quorum(configuration, func(wire.BlockID) bool { return true })
		}
	}
	if quorum != nil {
		announcement := &wire.Announcement{Reports: *quorum}
		announcement.Signature = announcement.Statement().Sign(s.ring(), s.faulty[0].signer)
		s.announcements, s.adopted = append(s.announcements, announcement), max(s.adopted, turn)
		s.broadcast(announcement)
	}
}

func (s *show) announceLate() {
	if len(s.announcements) > 0 {
		s.broadcast(pick(s.random, s.announcements...))
	}
}

func (s *show) broadcast(announcement *wire.Announcement) {
	for _, m := range pick(s.random, s.puppets, s.audience()) {
		s.tell(m, func() bool { return m.replica.Status().Adopted }, announcement)
	}
}

// rank mostly puts last the reports that would save the highest certified block.
func (s *show) rank(reports []*wire.Reports) []*wire.Reports {
	highest, fair, hideClaims := s.highest().ID, s.oneIn(5), s.oneIn(2)
	saves := func(message *wire.Reports) bool {
		chain := &message.Reports[0].Chain
		counts := s.tolerate == cluster.Fifth || max(chain.Committed.Height, chain.Lock.Height) >= highest.Height
		return !fair && counts && chain.Holds(highest) && (hideClaims || chain.Committed != highest)
	}
	reports = shuffled(s.random, reports)
	return append(filter(reports, func(r *wire.Reports) bool { return !saves(r) }), filter(reports, saves)...)
}

// lie signs a report that claims some old commit, and lists nothing or a rival chain.
func (s *show) lie(m *machine, configuration uint64) *wire.Reports {
	message, committed := &wire.Reports{Configuration: configuration}, s.blocks[0]
	if older := filter(s.certificates, func(c *wire.Certificate) bool { return c.Configuration < configuration }); len(older) > 0 && s.oneIn(4) {
		message.Certificate = pick(s.random, older...)
		committed = s.byLength[message.Certificate.Header.Length]
	}
	listed, highest := pick(s.random, committed, pick(s.random, s.blocks...)), s.highest()
	for _, puppet := range s.puppets {
		if tip := s.tip(puppet); !tip.extends(highest) && !highest.extends(tip) {
			listed = tip
		}
	}
	var lock wire.Rank
	if s.tolerate == cluster.Third {
		listed, lock = s.claimLock(message, committed, listed)
	}
	var accepted []digest.Digest
	for _, block := range listed.above(committed.ID.Height) {
		accepted = append(accepted, block.ID.Digest)
	}
	report := wire.Report{Chain: wire.Chain{Committed: committed.ID, Accepted: accepted[:min(len(accepted), wire.Window)], Lock: lock}}
	report.Vote = m.ownVote(s.ring(), report.Statement(0, configuration))
	message.Reports = []wire.Report{report}
	return message
}
