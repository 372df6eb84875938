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
	round.First().Wave.Arrived = r.Blocks.IsSequencer()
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
	s.OwedRounds = false
	for _, round := range r.Blocks.Rounds() {
		r.relayProposal(s, round)
		for _, phase := range round.Phases {
			if phase.Wave.Passed {
				r.relayVotes(s, round, phase, phase.Tally.All())
			}
		}
		sent += r.Ring.Size() * (wire.TipBytes + len(round.Phases)*wire.VoteBytes)
	}
	return sent
}

// Trusts reports whether a peer's votes may be passed on before they are checked.
func (r *Router) Trusts(p *peers.Peer) bool { return r.upstream.Asked(p.ID) == broadcast.Full }

// HeardVotes notes that a peer has brought new votes.
func (r *Router) HeardVotes(p *peers.Peer, phase *blocks.Phase) {
	phase.Wave.Arrived = phase.Wave.Arrived || r.Trusts(p)
	r.Delivered(p)
}

// Certified notes that a phase has got its quorum. The confirmations of a lock
// start their wave at the first replica of the ring that has that many votes.
func (r *Router) Certified(round *blocks.Round, phase *blocks.Phase) {
	if _, voted := phase.Tally.Of(r.Self.ID); phase.Locks() && voted && phase.Tally.Count() == r.Ring.Quorum() {
		round.Last().Wave.Arrived = true
	}
}

// relayWave passes a wave on once it holds the replica's own vote, so that a
// block takes about two frames a link and not N. It never waits long, and after
// one wait in vain it does not wait for its own disk again until that is prompt.
func (r *Router) relayWave(round *blocks.Round, phase *blocks.Phase) {
	wave, tally := &phase.Wave, phase.Tally
	_, voted := tally.Of(r.Self.ID)
	if !tally.HasNews() {
		return
	}
	if !wave.Passed && !tally.Full() {
		ready := wave.Arrived && (voted || r.late || round.Invalid || !r.Guard.MaySign())
		if !ready && !r.Due(phase.FirstVoteAt+r.Pace.Patience()/4) {
			return
		}
		r.late = !voted && r.Outbox.Syncing() && phase.Voting
	}
	wave.Passed = true
	news := tally.TakeNews()
	for _, s := range r.downstream.Subscribers() {
		r.relayVotes(s, round, phase, news)
	}
}

func (r *Router) relayVotes(s *broadcast.Subscriber, round *blocks.Round, phase *blocks.Phase, votes []wire.Vote) {
	votes = slices.DeleteFunc(slices.Clone(votes), func(vote wire.Vote) bool {
		return vote.Member == s.ID || s.OwnOnly && vote.Member != r.Self.ID
	})
	for part := range slices.Chunk(votes, r.Ring.Size()) {
		r.Send(s.ID, round.Message(phase, part...))
	}
}

// repeatVote sends the replica's vote straight to the sequencer when it has not led to a quorum in time.
func (r *Router) repeatVote(round *blocks.Round, phase *blocks.Phase) {
	vote, voted := phase.Tally.Of(r.Self.ID)
	if !voted || phase.Wave.Repeated || phase.Quorum != nil || !r.Due(phase.FirstVoteAt+2*r.Pace.Patience()) {
		return
	}
	if phase.Wave.Repeated = true; !r.Blocks.IsSequencer() {
		r.Log.Debug("sent a vote straight to the sequencer", "block", round.Ballot.Block)
		r.Send(r.Blocks.Sequencer(), round.Message(phase, vote))
	}
}

// RepeatVotes lets the replica's votes go straight to the sequencer once more.
func (r *Router) RepeatVotes() {
	for _, round := range r.Blocks.Rounds() {
		for _, phase := range round.Phases {
			phase.Wave.Repeated = false
		}
	}
}
