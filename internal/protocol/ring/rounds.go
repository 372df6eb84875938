package ring

import (
	"slices"
	"time"

	"github.com/carousel-log/carousel/internal/log/wire"
	"github.com/carousel-log/carousel/internal/protocol/ring/agreement"
	"github.com/carousel-log/carousel/internal/protocol/ring/broadcast"
)

const (
	// maxRounds bounds the proposals kept above the committed block. It exceeds
	// the window, since the sequencer learns of commits first.
	maxRounds = 4 * wire.Window
	// uselessCost is charged for a message of the ring that brought nothing.
	uselessCost = 100 * time.Microsecond
)

// A round is one proposal of the current configuration, and its votes.
type round struct {
	proposal *wire.Proposal
	ballot   wire.Ballot
	tally    *agreement.Tally
	arrived  time.Duration

	voting      bool // the replica's vote waits for a sync, or is cast
	invalid     bool
	certificate *wire.Certificate

	// Votes go round as one wave, which each replica holds until it can add its own.
	heldSince time.Duration // of the first vote
	heard     bool          // the wave has reached the replica
	passed    bool          // the wave has gone on
	appealed  bool          // the replica's vote has gone straight to the sequencer
}

// roundAt returns the round at a height, or nil.
func (r *Engine) roundAt(height uint64) *round {
	for _, held := range r.term.rounds {
		if held.ballot.Block.Height == height {
			return held
		}
	}
	return nil
}

func (r *Engine) receiveProposal(p *peer, proposal *wire.Proposal) error {
	height, committed := proposal.Block.Height, r.ledger.Head().ID.Height
	if !r.seated || !r.inEpoch(proposal.Block.Epoch) || proposal.Configuration != r.state.Current ||
		height <= committed || height > committed+maxRounds {
		r.charge(p, uselessCost)
		return nil
	}
	ballot, held := proposal.Ballot(), r.roundAt(height)
	if held != nil && (held.ballot == ballot || r.convicted(r.sequencer())) {
		r.charge(p, uselessCost)
		return nil
	}
	if err := proposal.Verify(r.ring); err != nil {
		return err
	}
	if held != nil {
		r.convict(r.sequencer(), held.ballot.Statement(wire.ActPropose), held.proposal.Signature, ballot.Statement(wire.ActPropose), proposal.Signature)
		return nil
	}
	r.upstream.Delivered(p.id)
	r.openRound(proposal)
	return nil
}

// openRound keeps a proposal and passes it on at once.
func (r *Engine) openRound(proposal *wire.Proposal) *round {
	ballot := proposal.Ballot()
	opened := &round{proposal: proposal, ballot: ballot, tally: agreement.NewTally(r.ring, ballot), arrived: r.now, heard: r.isSequencer()}
	r.term.rounds = append(r.term.rounds, opened)
	slices.SortFunc(r.term.rounds, func(a, b *round) int { return int(a.ballot.Block.Height - b.ballot.Block.Height) })
	for _, s := range r.downstream.Subscribers() {
		r.relayProposal(s, opened)
	}
	r.changed()
	return opened
}

func (r *Engine) relayProposal(s *broadcast.Subscriber, held *round) {
	if s.ID != r.sequencer() && (!s.OwnOnly || r.isSequencer()) {
		r.host.Send(s.ID, held.proposal)
	}
}

// receiveVotes takes the source's votes on trust until there are enough to check
// in one batch. Anybody else's are checked first.
func (r *Engine) receiveVotes(p *peer, votes *wire.Votes) {
	held := r.roundAt(votes.Block.Height)
	if held == nil || held.certificate != nil || held.ballot != votes.Ballot {
		r.charge(p, uselessCost)
		if held != nil && held.ballot != votes.Ballot {
			r.compareVotes(p, held, votes)
		}
		return
	}
	trusted, news := r.upstream.Asked(p.id) == broadcast.Full, 0
	for _, vote := range votes.Votes {
		if r.addVote(held, func() bool { return held.tally.Add(vote, !trusted) }) {
			news++
		}
	}
	if news > 0 {
		held.heard = held.heard || trusted
		r.upstream.Delivered(p.id)
	}
	r.charge(p, time.Duration(len(votes.Votes)-news)*uselessCost/2)
}

func (r *Engine) addVote(held *round, add func() bool) bool {
	first := held.tally.Count() == 0
	if !add() {
		return false
	}
	if first {
		held.heldSince = r.now
	}
	r.changed()
	return true
}

// relayVotes passes each wave on once it holds the replica's own vote, so that a
// block takes about two frames a link and not N. It never waits long, and after
// one wait in vain it does not wait for its own disk again until that is prompt.
func (r *Engine) relayVotes() {
	for _, held := range r.term.rounds {
		_, voted := held.tally.Of(r.self.ID)
		if voted && !held.appealed && held.certificate == nil && r.due(held.heldSince+2*r.pace.patience()) {
			r.appeal(held)
		}
		if !held.tally.HasNews() {
			continue
		}
		ready := held.heard && (voted || r.term.late || held.invalid || !r.maySign())
		if !held.passed && !ready && !held.tally.Full() && !r.due(held.heldSince+r.pace.patience()/4) {
			continue
		}
		if !held.passed && !held.tally.Full() {
			r.term.late = !voted && r.syncing && held.voting
		}
		held.passed = true
		news := held.tally.TakeNews()
		for _, s := range r.downstream.Subscribers() {
			r.sendVotes(s, held, news)
		}
	}
}

func (r *Engine) sendVotes(s *broadcast.Subscriber, held *round, votes []wire.Vote) {
	votes = slices.DeleteFunc(slices.Clone(votes), func(vote wire.Vote) bool {
		return vote.Member == s.ID || s.OwnOnly && vote.Member != r.self.ID
	})
	for part := range slices.Chunk(votes, r.ring.Size()) {
		r.host.Send(s.ID, &wire.Votes{Ballot: held.ballot, Votes: part})
	}
}

// appeal sends a vote straight to the sequencer when the ring has not got it there.
func (r *Engine) appeal(held *round) {
	held.appealed = true
	if vote, voted := held.tally.Of(r.self.ID); voted && !r.isSequencer() {
		r.log.Debug("sent a vote straight to the sequencer", "block", held.ballot.Block)
		r.host.Send(r.sequencer(), &wire.Votes{Ballot: held.ballot, Votes: []wire.Vote{vote}})
	}
}

// certify turns full tallies into certificates. The highest commits the others too.
func (r *Engine) certify() {
	for _, held := range slices.Backward(r.term.rounds) {
		if held.ballot.Block.Height <= r.decidedTip().Height {
			return
		}
		if held.certificate == nil && held.tally.Full() {
			votes := held.tally.Certify()
			if votes == nil {
				r.log.Debug("dropped forged votes", "block", held.ballot.Block)
				r.changed()
				continue
			}
			held.certificate = &wire.Certificate{Configuration: held.ballot.Configuration, Header: held.proposal.Block.Header, Votes: votes}
		}
		if held.certificate != nil {
			if blocks, found := r.pathTo(held.ballot.Block, r.decidedTip()); found {
				r.decide(stretch{blocks, held.certificate, held.arrived + r.pace.patience()})
			}
		}
	}
}
