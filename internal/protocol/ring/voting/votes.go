package voting

import (
	"errors"
	"slices"
	"time"

	"github.com/carousel-log/carousel/internal/log/wire"
	"github.com/carousel-log/carousel/internal/protocol/engine"
	"github.com/carousel-log/carousel/internal/protocol/ring/blocks"
	"github.com/carousel-log/carousel/internal/protocol/ring/evidence"
	"github.com/carousel-log/carousel/internal/protocol/ring/peers"
)

// ReceiveVotes takes the source's votes on trust until there are enough to check
// in one batch. Anybody else's are checked first.
func (v *Voter) ReceiveVotes(p *peers.Peer, votes *wire.Votes) error {
	round := v.Blocks.Round(votes.Block.Height)
	switch {
	case round == nil || votes.Epoch != round.Ballot.Epoch || votes.Configuration != round.Ballot.Configuration:
		return nil
	case len(votes.Votes) > v.Ring.Size():
		return errors.New("there are more votes than voters")
	case round.Ballot != votes.Ballot:
		v.compare(round, votes)
		return nil
	case round.Certificate != nil:
		return nil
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
		// A new vote may have had to displace a forgery, which takes two checks.
		v.Spend(-engine.MessageCost - time.Duration(2*news)*engine.SignatureCost)
	}
	return nil
}

func (v *Voter) counted(round *blocks.Round, first bool) {
	if first {
		round.FirstVoteAt = v.Now
	}
	v.Route.Changed()
}

// compare looks for members that voted for two blocks at one place. A forged vote
// proves nothing, and ends the search.
func (v *Voter) compare(round *blocks.Round, other *wire.Votes) {
	for _, vote := range other.Votes {
		held, voted := round.Tally.Of(vote.Member)
		if !voted || v.Evidence.Convicted(vote.Member) {
			continue
		}
		v.Evidence.Convict(vote.Member,
			evidence.Signed{Statement: round.Ballot.Statement(wire.ActVote), Signature: held.Signature},
			evidence.Signed{Statement: other.Statement(wire.ActVote), Signature: vote.Signature})
		if !v.Evidence.Convicted(vote.Member) {
			return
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
