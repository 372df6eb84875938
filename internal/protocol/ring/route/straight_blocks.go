package route

import (
	"slices"
	"time"

	"github.com/carousel-log/carousel/internal/log/cluster"
	"github.com/carousel-log/carousel/internal/log/ledger"
	"github.com/carousel-log/carousel/internal/log/wire"
	"github.com/carousel-log/carousel/internal/protocol/engine"
	"github.com/carousel-log/carousel/internal/protocol/ring/blocks"
)

const (
	// fewVoters is up to where a message from each to each is cheaper than another step.
	fewVoters = 16
	// maxCollectors bounds the origins that a vote goes to. If a block has more, they
	// hear from the sequencer like everybody else.
	maxCollectors = 16
	// blockWork is what the members together spend on a straight block, for each of them.
	blockWork = 250 * time.Microsecond
	// strayGap keeps the checks of many late blocks' votes from falling into one event.
	strayGap = 2 * time.Millisecond

	// proposalBytes is about the size of a proposal without its tips.
	proposalBytes = 230
)

// straightBlocks is how the latest blocks travelled.
type straightBlocks struct {
	straight bool
	blockTiming
	held     heldCertificate
	straysAt time.Duration // when more may be checked
}

// ChooseBlockPath sends a block straight if every batch came so, or the ring has room. An origin is then
// sent the votes if the way back from the sequencer would take longer than sending them,
// or if the sequencer has too few links to gather them.
func (s *Paths) ChooseBlockPath(proposal *wire.Proposal, batches []*ledger.Summary) {
	round := func(batch *ledger.Summary) bool { return !s.Batches.Held(batch.Digest).Straight }
	proposal.Straight = s.open() && (s.hasRoom(&proposal.Block) || !slices.ContainsFunc(batches, round))
	if !proposal.Straight || len(proposal.Block.Tips) > maxCollectors {
		return
	}
	collecting := time.Duration(s.Ring.Size())*engine.MessageCost + s.queueing()/2
	cutOff := s.Peers.VotersUp()+1 < s.Ring.Quorum()
	for i, tip := range proposal.Block.Tips {
		if roundTrip := s.roundTrip(tip.Origin); cutOff || roundTrip == 0 || roundTrip/2 > collecting {
			proposal.Collectors |= 1 << i
		}
	}
}

// BlockGap returns how long the sequencer waits after a block while that many are
// under way. Straight blocks are spread so that the window does not fill, take a
// share of the uplink, and come no faster than they are worked off.
func (s *Paths) BlockGap(last *wire.Block, underWay int, ringGap time.Duration) time.Duration {
	if !s.blocks.straight {
		return ringGap
	}
	spread := s.blocks.took * time.Duration(underWay) / 48
	if s.Ring.Size() > fewVoters {
		spread *= 2 // the others hear of a commit a step later, and have the same window
	}
	return max(s.uplinkGap(last), min(ringGap, spread), s.workGap(time.Duration(s.Ring.Size())*blockWork, ringGap))
}

// SendProposal passes on a proposal that came from a peer, or from the replica itself.
// Only the sequencer can say that everybody has it.
func (s *Paths) SendProposal(from cluster.ID, round *blocks.Round) {
	round.Straight = round.Proposal.Straight && from == s.Blocks.Sequencer()
	switch s.blocks.straight = round.Straight; {
	case !round.Straight:
		s.Router.SendProposal(round)
		return
	case s.Blocks.IsSequencer():
		s.Peers.SendToVoters(round.Proposal)
	}
	s.Changed()
}

// HeardAgain takes the sequencer's word that votes go straight. That is not
// signed, so a faulty member may have overtaken it with a copy that denies it.
func (s *Paths) HeardAgain(from cluster.ID, round *blocks.Round, again *wire.Proposal) {
	if again.Straight && from == s.Blocks.Sequencer() {
		round.Proposal = new(*round.Proposal)
		round.Proposal.Straight, round.Proposal.Collectors = true, again.Collectors
	}
}

// RelayVotes sends the replica's votes straight where the proposal asks for that,
// and passes on the waves of the others.
func (s *Paths) RelayVotes() {
	s.releaseCertificate()
	for _, round := range s.Blocks.Rounds() {
		for _, phase := range round.Phases {
			if own, voted := phase.Tally.Of(s.Self.ID); voted && phase.Voting && round.Proposal.Straight && !phase.Wave.Straight {
				phase.Wave.Straight = true
				s.sendVote(round, phase, own)
			}
			if s.repeatVote(round, phase); !round.Straight {
				s.relayWave(round, phase)
			} else {
				s.forwardStrays(round, phase)
			}
		}
	}
}

// forwardStrays hands the sequencer the votes that the ring has brought for a straight block
// that is late. Their voters may have no link to it, and no wave takes them further.
// They are checked first, since the sequencer would charge the replica for another's forgery.
func (s *Paths) forwardStrays(round *blocks.Round, phase *blocks.Phase) {
	if !phase.Wave.Repeated || !phase.Tally.HasNews() || phase.Tally.Full() || s.collects(s.Self.ID, round, phase) || !s.Due(s.blocks.straysAt) {
		return
	}
	count := phase.Tally.Count()
	strays := slices.DeleteFunc(phase.Tally.TakeCheckedNews(), func(vote wire.Vote) bool { return vote.Member == s.Self.ID })
	if s.blocks.straysAt = s.Now + strayGap; phase.Tally.Count() < count {
		s.Changed()
	}
	for part := range slices.Chunk(strays, s.Ring.Size()) {
		s.Send(s.Blocks.Sequencer(), round.Message(phase, part...))
	}
}

// sendVote sends the replica's vote to those who gather a quorum themselves.
func (s *Paths) sendVote(round *blocks.Round, phase *blocks.Phase, vote wire.Vote) {
	message := round.Message(phase, vote)
	for _, p := range s.Peers.Linked() {
		if s.collects(p.ID, round, phase) && s.Peers.IsVoter(p) {
			s.Send(p.ID, message)
		}
	}
}

// collects reports whether a voter is sent a phase's votes: the sequencer, and the
// origins that it has named. Every voter waits for a lock.
func (s *Paths) collects(id cluster.ID, round *blocks.Round, phase *blocks.Phase) bool {
	switch {
	case id == s.Blocks.Sequencer():
		return true
	case phase.Locks():
		return s.Ring.Size() <= fewVoters
	}
	tip := tipOf(id, round)
	return tip >= 0 && round.Proposal.Collectors>>tip&1 == 1
}

// tipOf returns the place of an origin's tip in a round's block, or -1.
func tipOf(id cluster.ID, round *blocks.Round) int {
	return slices.IndexFunc(round.Proposal.Block.Tips, func(tip wire.Tip) bool { return tip.Origin == id })
}
