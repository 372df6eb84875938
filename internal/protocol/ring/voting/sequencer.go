package voting

import (
	"slices"
	"time"

	"github.com/carousel-log/carousel/internal/log/ledger"
	"github.com/carousel-log/carousel/internal/log/wire"
	"github.com/carousel-log/carousel/internal/protocol/engine"
	"github.com/carousel-log/carousel/internal/protocol/outbox"
	"github.com/carousel-log/carousel/internal/protocol/ring/broadcast"
)

// blocksInFlight is how many blocks the sequencer starts in the time that one
// takes. Each costs every replica Q signature checks, so their rate follows the
// ring's own speed, and they grow with the load.
const blocksInFlight = 2

// smallBatches is how many batches of a lane one block orders, however small they
// are. Each costs every replica a signature check, and a correct origin makes only
// a few that are not full, so this holds back only a flood.
const smallBatches = 32

// A Sequencer is a voter that, in its turn, also orders the batches.
type Sequencer struct {
	*Voter

	proposed   uint64 // the highest height that it has signed in this configuration
	proposedAt time.Duration
	full       bool // the last block had no room for some batch
	first      int  // the position of the lane that the next block takes from first
}

// BeginConfiguration forgets what was proposed.
func (s *Sequencer) BeginConfiguration() { *s = Sequencer{Voter: s.Voter} }

// Propose orders the batches that have come, at once if no block is under way or the last was full.
func (s *Sequencer) Propose() {
	t := s.Blocks
	if !t.IsSequencer() || !t.State.Active() || !s.Guard.MaySign() || s.Guard.Abstains() {
		return
	}
	for _, outcome := range t.Accepted() {
		if outcome.ID.Height > s.proposed {
			s.Log.Debug("signed an accepted block again", "block", outcome.ID)
			s.propose(outcome)
		}
	}
	tip, underWay := t.Tip(), len(t.Accepted())
	if tip.Next != nil || underWay >= wire.Window || len(t.Decided()) > 0 || !s.unordered(tip) ||
		!s.full && (underWay > 0 && !s.Due(s.proposedAt+s.gap(tip, underWay)) || !s.Due(s.filledAt(tip))) {
		return
	}
	if outcome := t.Ledger.Extend(tip, s.pick(tip)); t.Accept(outcome) {
		s.propose(outcome)
	}
}

func (s *Sequencer) gap(last *ledger.Outcome, underWay int) time.Duration {
	return s.Route.BlockGap(&last.Block, underWay, s.Pace.BlockTime()<<(underWay-1)/blocksInFlight)
}

// propose signs an accepted block. The sequencer's own vote shares its sync.
func (s *Sequencer) propose(outcome *ledger.Outcome) {
	t := s.Blocks
	proposal := &wire.Proposal{Configuration: t.State.Current, Block: outcome.Block}
	s.Route.ChooseBlockPath(proposal, outcome.Batches)
	ballot := proposal.Ballot()
	votes := t.State.Vote(ballot)
	s.proposed, s.proposedAt = outcome.ID.Height, s.Now
	s.Outbox.AfterSync(func(sign outbox.Sign) {
		if !t.State.Open(ballot.Configuration) || ballot.Block.Height <= t.Head().Height || t.Round(ballot.Block.Height) != nil {
			return
		}
		proposal.Signature = sign(s.Ring, ballot.Statement(wire.ActPropose))
		round := t.OpenRound(proposal)
		if s.Route.SendProposal(s.Self.ID, round); votes {
			round.First().Voting = true
			s.cast(round, round.First(), sign)
		}
	})
}

// orderable returns the batch after a lane's tip, or nil. The lane of a member
// that was caught lying goes no further: each fork would hold up all the others.
func (s *Sequencer) orderable(position int, tip wire.Tip) *broadcast.Held {
	if next := s.Blocks.Batches.At(position).After(tip); next != nil && !s.Evidence.Convicted(tip.Origin) {
		return next
	}
	return nil
}

// unordered reports whether any lane goes on beyond a block.
func (s *Sequencer) unordered(parent *ledger.Outcome) bool {
	for position, tip := range parent.Lanes {
		if next := s.orderable(position, tip); next != nil && next.Timestamp <= s.Route.Orderable(position) {
			return true
		}
	}
	return false
}

// pick takes batches from the lanes in turn. It begins with the first that the
// last block had no room for, so that full blocks starve none.
func (s *Sequencer) pick(parent *ledger.Outcome) []*ledger.Summary {
	size, room := s.Ring.Size(), ledger.NewRoom()
	tips, picked, weights := slices.Clone(parent.Lanes), make([][]*ledger.Summary, size), make([]int, size)
	open, limits := make([]int, size), make([]uint64, size)
	for i := range open {
		open[i], limits[i] = (i+s.first)%size, s.Route.Orderable(i)
	}
	for s.full = false; len(open) > 0; {
		open = slices.DeleteFunc(open, func(position int) (closed bool) {
			next := s.orderable(position, tips[position])
			if next == nil || next.Timestamp > limits[position] ||
				len(picked[position]) >= min(wire.MaxLaneBatches, smallBatches+2*weights[position]/engine.SlowBatchBytes) {
				return true
			}
			if !room.Take(next.Summary) {
				if !s.full {
					s.full, s.first = true, position
				}
				return true
			}
			picked[position], tips[position] = append(picked[position], next.Summary), next.Tip()
			weights[position] += next.Weight
			return false
		})
	}
	return slices.Concat(picked...)
}
