// Package voting is the common case of agreement: the sequencer proposes blocks,
// and every voter accepts them, votes, and gathers certificates.
package voting

import (
	"errors"
	"time"

	"github.com/carousel-log/carousel/internal/log/cluster"
	"github.com/carousel-log/carousel/internal/log/ledger"
	"github.com/carousel-log/carousel/internal/log/wire"
	"github.com/carousel-log/carousel/internal/protocol/engine"
	"github.com/carousel-log/carousel/internal/protocol/outbox"
	"github.com/carousel-log/carousel/internal/protocol/ring/blocks"
	"github.com/carousel-log/carousel/internal/protocol/ring/evidence"
	"github.com/carousel-log/carousel/internal/protocol/ring/pace"
	"github.com/carousel-log/carousel/internal/protocol/ring/peers"
	"github.com/carousel-log/carousel/internal/protocol/ring/recovery"
)

// A Route takes proposals and votes to the other replicas.
type Route interface {
	// ChooseBlockPath says in the replica's own proposal how that and its votes will travel.
	ChooseBlockPath(proposal *wire.Proposal, batches []*ledger.Summary)
	// Orderable returns the timestamp up to which the lane at a position may be ordered.
	Orderable(position int) uint64
	// BlockGap returns how long the sequencer waits after its last block, given what the ring would need.
	BlockGap(last *wire.Block, underWay int, ringGap time.Duration) time.Duration
	// SendProposal passes on the proposal of a round that has just opened.
	SendProposal(from cluster.ID, round *blocks.Round)
	// HeardAgain notes another copy of a round's proposal, whose signature is unchecked.
	HeardAgain(from cluster.ID, round *blocks.Round, again *wire.Proposal)
	// Trusts reports whether a peer's votes may be passed on before they are checked.
	Trusts(p *peers.Peer) bool
	// HeardVotes notes that a peer has brought new votes.
	HeardVotes(p *peers.Peer, round *blocks.Round, phase *blocks.Phase, votes []wire.Vote)
	// Certified notes that a phase has got its quorum.
	Certified(round *blocks.Round, phase *blocks.Phase)
	// Delivered notes that a peer has brought anything else that is new.
	Delivered(p *peers.Peer)
	// Changed notes that the replica holds more, or less, than it did.
	Changed()
}

// A Voter takes a proposal to its certificate.
type Voter struct {
	*engine.Env
	Blocks   *blocks.Tree
	Peers    *peers.Table
	Pace     *pace.Pace
	Guard    *recovery.Guard
	Evidence *evidence.Set
	Outbox   *outbox.Outbox
	Route    Route
	Decide   func(blocks.Certified)
	Adopted  func() // a lock has begun the configuration here

	early early
}

// ReceiveProposal opens a round, or catches a sequencer that signed two blocks for one place.
func (v *Voter) ReceiveProposal(p *peers.Peer, proposal *wire.Proposal) error {
	t, height := v.Blocks, proposal.Block.Height
	if committed := t.Head().Height; !v.Seated || !t.InEpoch(proposal.Block.Epoch) || proposal.Configuration != t.State.Current ||
		height <= committed || height > committed+blocks.MaxRounds {
		return nil
	}
	ballot, round := proposal.Ballot(), t.Round(height)
	if proposal.Straight && v.Ring.Format < 2 {
		return errors.New("format 1 has no straight path")
	}
	if round != nil && round.Ballot == ballot {
		v.Route.HeardAgain(p.ID, round, proposal)
		return nil
	}
	if round != nil && v.Evidence.Convicted(t.Sequencer()) {
		return nil
	}
	if err := proposal.Verify(v.Ring); err != nil {
		return err
	}
	if round != nil {
		v.Evidence.Convict(t.Sequencer(),
			evidence.Signed{Statement: round.Ballot.Statement(wire.ActPropose), Signature: round.Proposal.Signature},
			evidence.Signed{Statement: ballot.Statement(wire.ActPropose), Signature: proposal.Signature})
		return nil
	}
	round = t.OpenRound(proposal)
	if v.Route.SendProposal(p.ID, round); !round.Straight {
		v.Route.Delivered(p)
	}
	v.Waive()
	v.receiveEarly(ballot)
	return nil
}

// Vote accepts each proposal that extends the chain and whose batches are all
// here, and votes for it. It also votes for a tip that the sequencer signed again.
func (v *Voter) Vote() {
	for _, round := range v.Blocks.Rounds() {
		if round.First().Voting || round.Invalid || !v.Guard.MaySign() {
			continue
		}
		if v.Blocks.State.MayAccept(round.Ballot.Configuration, &round.Proposal.Block.Header) && !v.accept(round) {
			continue
		}
		if round.Height() > v.Guard.AbstainTo() && v.Blocks.State.Vote(round.Ballot) {
			round.First().Voting = true
			v.Outbox.AfterSync(func(sign outbox.Sign) { v.cast(round, round.First(), sign) })
		}
	}
}

func (v *Voter) accept(round *blocks.Round) bool {
	outcome, err := v.Blocks.Work(v.Blocks.Tip(), &round.Proposal.Block)
	if round.Invalid = errors.Is(err, ledger.ErrInvalid); round.Invalid {
		v.Log.Warn("the sequencer proposed an invalid block", "sequencer", v.Blocks.Sequencer(), "error", err)
	}
	return err == nil && v.Blocks.Accept(outcome)
}

// cast signs a vote whose promise is synced, unless nobody needs it any more.
func (v *Voter) cast(round *blocks.Round, phase *blocks.Phase, sign outbox.Sign) {
	if v.Blocks.Round(round.Height()) != round || phase.Quorum != nil || round.Last().Quorum != nil {
		return
	}
	first := phase.Tally.Count() == 0
	phase.Tally.AddOwn(wire.Vote{Member: v.Self.ID, Signature: sign(v.Ring, phase.Tally.Statement())})
	v.counted(phase, first)
}
