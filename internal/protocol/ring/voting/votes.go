package voting

import (
	"errors"
	"slices"
	"time"

	"github.com/carousel-log/carousel/internal/log/wire"
	"github.com/carousel-log/carousel/internal/protocol/engine"
	"github.com/carousel-log/carousel/internal/protocol/ring/agreement"
	"github.com/carousel-log/carousel/internal/protocol/ring/blocks"
	"github.com/carousel-log/carousel/internal/protocol/ring/evidence"
	"github.com/carousel-log/carousel/internal/protocol/ring/peers"
)

// ReceiveVotes takes the source's votes, and a voter's own, on trust until there are
// enough to check in one batch. Any others are checked first.
func (v *Voter) ReceiveVotes(p *peers.Peer, votes *wire.Votes) error {
	round := v.Blocks.Round(votes.Block.Height)
	if head := v.Blocks.Head().Height; votes.Epoch != v.Ring.Epoch || votes.Configuration != v.Blocks.State.Current ||
		votes.Block.Height <= head || votes.Block.Height > head+blocks.MaxRounds {
		return nil
	}
	if round == nil {
		if v.Peers.IsVoter(p) && len(votes.Votes) <= v.Ring.Size() {
			v.early.keep(p, votes)
		}
		return nil
	}
	phase := round.Phase(votes)
	switch {
	case phase == nil:
		return errors.New("this epoch's rule has no locks")
	case len(votes.Votes) > v.Ring.Size():
		return errors.New("there are more votes than voters")
	case round.Ballot != votes.Ballot:
		v.compare(phase, votes)
		return nil
	case phase.Quorum != nil || round.Last().Quorum != nil:
		return nil
	}
	first := phase.Tally.Count() == 0
	if news := v.add(p, phase.Tally, votes.Votes); news > 0 {
		v.counted(phase, first)
		v.Route.HeardVotes(p, round, phase, votes.Votes)
		// A new vote may have had to displace a forgery, which takes two checks.
		v.Spend(-engine.MessageCost - time.Duration(2*news)*engine.SignatureCost)
	}
	return nil
}

// receiveEarly takes up the votes that overtook a proposal.
func (v *Voter) receiveEarly(ballot wire.Ballot) {
	v.early.due = append(v.early.due, v.early.take(ballot, v.Blocks.Head().Height)...)
	v.countEarly()
}

// countEarly counts some of them, since F may be whole forged quorums. Their senders pay
// only now, or a sequencer that held proposals back could have correct ones paused.
func (v *Voter) countEarly() {
	for work := time.Duration(0); len(v.early.due) > 0; v.early.due = v.early.due[1:] {
		if work >= earlyWork {
			v.WakeAt(v.Now + earlyWork/2)
			return
		}
		message := v.early.due[0]
		if v.Waive(); v.ReceiveVotes(message.from, message.votes) != nil {
			v.Spend(peers.ForgeryCost)
		}
		spent := v.TakeSpent()
		v.Peers.Charge(message.from, spent)
		work += spent
	}
}

// add returns how many of the votes were news. One in the replica's own name is
// always checked, since the route would send it out as the replica's.
func (v *Voter) add(p *peers.Peer, tally *agreement.Tally, votes []wire.Vote) (news int) {
	trusted := v.Route.Trusts(p)
	if !trusted && len(votes) >= v.Ring.Quorum() {
		if news, valid := tally.AddAll(votes); valid {
			return news
		}
	}
	for _, vote := range votes {
		own := vote.Member == p.ID
		if tally.Add(vote, !trusted && !own || own && p.Forger || vote.Member == v.Self.ID) {
			if news++; own {
				tally.FromItsVoter(vote.Member)
			}
		}
	}
	return news
}

func (v *Voter) counted(phase *blocks.Phase, first bool) {
	if first {
		phase.FirstVoteAt = v.Now
	}
	v.Route.Changed()
}

// compare looks for members that voted for two blocks at one place. A forged vote
// proves nothing, and ends the search.
func (v *Voter) compare(phase *blocks.Phase, other *wire.Votes) {
	for _, vote := range other.Votes {
		held, voted := phase.Tally.Of(vote.Member)
		if !voted || v.Evidence.Convicted(vote.Member) {
			continue
		}
		v.Evidence.Convict(vote.Member,
			evidence.Signed{Statement: phase.Tally.Statement(), Signature: held.Signature},
			evidence.Signed{Statement: other.Statement(other.Act()), Signature: vote.Signature})
		if !v.Evidence.Convicted(vote.Member) {
			return
		}
	}
}

// Certify turns full tallies into certificates. The highest commits the others too.
func (v *Voter) Certify() {
	t := v.Blocks
	v.countEarly()
	for _, round := range slices.Backward(t.Rounds()) {
		if round.Height() <= t.DecidedTip().Height {
			return
		}
		for _, phase := range slices.Backward(round.Phases) {
			if v.certify(round, phase) {
				break
			}
		}
		if certificate := round.Certificate(); certificate != nil {
			if path, found := t.PathTo(round.Ballot.Block, t.DecidedTip()); found {
				v.Decide(blocks.Certified{Blocks: path, Certificate: certificate, FetchAt: round.Arrived + v.Pace.Patience()})
			}
		}
	}
}

// certify checks a full tally, and reports whether the phase has its quorum.
func (v *Voter) certify(round *blocks.Round, phase *blocks.Phase) bool {
	if phase.Quorum != nil || !phase.Tally.Full() {
		return phase.Quorum != nil
	}
	phase.Quorum = phase.Tally.Certify()
	for _, member := range phase.Tally.TakeForgers() {
		forger := v.Peers.Get(member)
		forger.Forger = true
		v.Peers.Charge(forger, peers.ForgeryCost)
	}
	if phase.Quorum == nil {
		v.Log.Debug("dropped forged votes", "block", round.Ballot.Block)
		v.Route.Changed()
		return false
	}
	v.Route.Certified(round, phase)
	return true
}
