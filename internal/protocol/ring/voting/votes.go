package voting

import (
	"slices"
	"time"

	"github.com/carousel-log/carousel/internal/log/wire"
	"github.com/carousel-log/carousel/internal/protocol/ring/blocks"
	"github.com/carousel-log/carousel/internal/protocol/ring/evidence"
	"github.com/carousel-log/carousel/internal/protocol/ring/peers"
)

// ReceiveVotes takes the source's votes on trust until there are enough to check
// in one batch. Anybody else's are checked first.
func (v *Voter) ReceiveVotes(p *peers.Peer, votes *wire.Votes) {
	round := v.Blocks.Round(votes.Block.Height)
	if round == nil || round.Certificate != nil || round.Ballot != votes.Ballot {
		v.Peers.Charge(p, peers.UselessCost)
		if round != nil && round.Ballot != votes.Ballot {
			v.compare(p, round, votes)
		}
		return
	}
	trusted, news := v.Route.Trusts(p), 0
	for _, vote := range votes.Votes {
		if first := round.Tally.Count() == 0; round.Tally.Add(vote, !trusted) {
			v.counted(round, first)
			news++
		}
	}
	if news > 0 {
		v.Route.HeardVotes(p, round)
	}
	v.Peers.Charge(p, time.Duration(len(votes.Votes)-news)*peers.UselessCost/2)
}

func (v *Voter) counted(round *blocks.Round, first bool) {
	if first {
		round.FirstVoteAt = v.Now
	}
	v.Route.Changed()
}

// compare looks for members that voted for two blocks at one place.
func (v *Voter) compare(p *peers.Peer, round *blocks.Round, other *wire.Votes) {
	if other.Epoch != round.Ballot.Epoch || other.Configuration != round.Ballot.Configuration {
		return
	}
	for _, vote := range other.Votes {
		if held, voted := round.Tally.Of(vote.Member); voted && !v.Evidence.Convicted(vote.Member) && v.Peers.Charge(p, peers.UselessCost) {
			v.Evidence.Convict(vote.Member,
				evidence.Signed{Statement: round.Ballot.Statement(wire.ActVote), Signature: held.Signature},
				evidence.Signed{Statement: other.Statement(wire.ActVote), Signature: vote.Signature})
		}
	}
}

// Certify turns full tallies into certificates. The highest commits the others too.
func (v *Voter) Certify() {
	t := v.Blocks
	for _, round := range slices.Backward(t.Rounds()) {
		if round.Height() <= t.DecidedTip().Height {
			return
		}
		if round.Certificate == nil && round.Tally.Full() {
			votes := round.Tally.Certify()
			if votes == nil {
				v.Log.Debug("dropped forged votes", "block", round.Ballot.Block)
				v.Route.Changed()
				continue
			}
			round.Certificate = &wire.Certificate{Configuration: round.Ballot.Configuration, Header: round.Proposal.Block.Header, Votes: votes}
		}
		if round.Certificate != nil {
			if path, found := t.PathTo(round.Ballot.Block, t.DecidedTip()); found {
				v.Decide(blocks.Certified{Blocks: path, Certificate: round.Certificate, FetchAt: round.Arrived + v.Pace.Patience()})
			}
		}
	}
}
