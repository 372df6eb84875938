package route

import (
	"slices"

	"github.com/carousel-log/carousel/internal/log/wire"
	"github.com/carousel-log/carousel/internal/protocol/ring/blocks"
	"github.com/carousel-log/carousel/internal/protocol/ring/broadcast"
	"github.com/carousel-log/carousel/internal/protocol/ring/peers"
)

// SendProposal passes on the proposal of a round that has just opened.
func (r *Router) SendProposal(round *blocks.Round) {
	round.Wave.Arrived = r.Blocks.IsSequencer()
	for _, s := range r.downstream.Subscribers() {
		r.relayProposal(s, round)
	}
	r.Changed()
}

func (r *Router) relayProposal(s *broadcast.Subscriber, round *blocks.Round) {
	if s.ID != r.Blocks.Sequencer() && (!s.OwnOnly || r.Blocks.IsSequencer()) {
		r.Send(s.ID, round.Proposal)
	}
}

// relayRounds sends a new subscriber the proposals and votes that it may have
// missed, and returns about their size.
func (r *Router) relayRounds(s *broadcast.Subscriber) (sent int) {
	const roundBytesPerVoter = 42 + 66 // a tip and a vote
	s.OwedRounds = false
	for _, round := range r.Blocks.Rounds() {
		r.relayProposal(s, round)
		if round.Wave.Passed {
			r.relayVotes(s, round, round.Tally.All())
		}
	}
	return len(r.Blocks.Rounds()) * r.Ring.Size() * roundBytesPerVoter
}

// Trusts reports whether a peer's votes may be passed on before they are checked.
func (r *Router) Trusts(p *peers.Peer) bool { return r.upstream.Asked(p.ID) == broadcast.Full }

// HeardVotes notes that a peer has brought new votes.
func (r *Router) HeardVotes(p *peers.Peer, round *blocks.Round) {
	round.Wave.Arrived = round.Wave.Arrived || r.Trusts(p)
	r.Delivered(p)
}

// RelayVotes passes each wave on once it holds the replica's own vote, so that a
// block takes about two frames a link and not N. It never waits long, and after
// one wait in vain it does not wait for its own disk again until that is prompt.
func (r *Router) RelayVotes() {
	for _, round := range r.Blocks.Rounds() {
		wave, tally := &round.Wave, round.Tally
		own, voted := tally.Of(r.Self.ID)
		if voted && !wave.Direct && round.Certificate == nil && r.Due(round.FirstVoteAt+2*r.Pace.Patience()) {
			r.sendDirect(round, own)
		}
		if !tally.HasNews() {
			continue
		}
		if !wave.Passed && !tally.Full() {
			ready := wave.Arrived && (voted || r.late || round.Invalid || !r.Guard.MaySign())
			if !ready && !r.Due(round.FirstVoteAt+r.Pace.Patience()/4) {
				continue
			}
			r.late = !voted && r.Outbox.Syncing() && round.Voting
		}
		wave.Passed = true
		news := tally.TakeNews()
		for _, s := range r.downstream.Subscribers() {
			r.relayVotes(s, round, news)
		}
	}
}

func (r *Router) relayVotes(s *broadcast.Subscriber, round *blocks.Round, votes []wire.Vote) {
	votes = slices.DeleteFunc(slices.Clone(votes), func(vote wire.Vote) bool {
		return vote.Member == s.ID || s.OwnOnly && vote.Member != r.Self.ID
	})
	for part := range slices.Chunk(votes, r.Ring.Size()) {
		r.Send(s.ID, &wire.Votes{Ballot: round.Ballot, Votes: part})
	}
}

// sendDirect sends a vote straight to the sequencer when the ring has not got it there.
func (r *Router) sendDirect(round *blocks.Round, vote wire.Vote) {
	if round.Wave.Direct = true; !r.Blocks.IsSequencer() {
		r.Log.Debug("sent a vote straight to the sequencer", "block", round.Ballot.Block)
		r.Send(r.Blocks.Sequencer(), &wire.Votes{Ballot: round.Ballot, Votes: []wire.Vote{vote}})
	}
}

// RepeatVotes lets the replica's votes go straight to the sequencer once more.
func (r *Router) RepeatVotes() {
	for _, round := range r.Blocks.Rounds() {
		round.Wave.Direct = false
	}
}
