package ring

import (
	"slices"

	"github.com/carousel-log/carousel/internal/log/ledger"
	"github.com/carousel-log/carousel/internal/log/wire"
	"github.com/carousel-log/carousel/internal/protocol/ring/broadcast"
)

// blocksInFlight is how many blocks the sequencer starts in the time that one
// takes. Each costs every replica Q signature checks, so their rate follows the
// ring's own speed, and they grow with the load.
const blocksInFlight = 2

// propose orders the batches that have come, at once if no block is under way.
func (r *Engine) propose() {
	if !r.isSequencer() || !r.state.Active() || !r.maySign() || r.term.abstainTo > r.ledger.Head().ID.Height {
		return
	}
	for _, outcome := range r.accepted {
		if outcome.ID.Height > r.term.proposed {
			r.log.Debug("signed an accepted block again", "block", outcome.ID)
			r.sign(outcome)
		}
	}
	tip := r.tip()
	if tip.Next != nil || len(r.accepted) >= wire.Window || len(r.decided) > 0 || !r.unordered(tip) ||
		len(r.accepted) > 0 && !r.due(r.term.proposedAt+r.pace.blockTime<<(len(r.accepted)-1)/blocksInFlight) {
		return
	}
	outcome := r.ledger.Extend(tip, r.pick(tip))
	r.worked[outcome.ID.Digest] = outcome
	if r.accept(outcome) {
		r.sign(outcome)
	}
}

// sign proposes an accepted block. The sequencer's own vote shares its sync.
func (r *Engine) sign(outcome *ledger.Outcome) {
	proposal := &wire.Proposal{Configuration: r.state.Current, Block: outcome.Block}
	ballot := proposal.Ballot()
	votes := r.state.Vote(ballot)
	r.term.proposed, r.term.proposedAt = outcome.ID.Height, r.now
	r.afterSync(func() {
		if !r.state.Open(ballot.Configuration) || ballot.Block.Height <= r.ledger.Head().ID.Height || r.roundAt(ballot.Block.Height) != nil {
			return
		}
		proposal.Signature = ballot.Statement(wire.ActPropose).Sign(r.ring, r.signer)
		if opened := r.openRound(proposal); votes {
			opened.voting = true
			r.cast(opened)
		}
	})
}

// orderable returns the batch after a lane's tip, or nil. The lane of a member
// that was caught lying goes no further: each fork would hold up all the others.
func (r *Engine) orderable(position int, tip wire.Tip) *broadcast.Held {
	if next := r.lanes.At(position).After(tip); next != nil && !r.convicted(tip.Origin) {
		return next
	}
	return nil
}

// unordered reports whether any lane goes on beyond a block.
func (r *Engine) unordered(parent *ledger.Outcome) bool {
	for position, tip := range parent.Lanes {
		if r.orderable(position, tip) != nil {
			return true
		}
	}
	return false
}

// pick takes batches from the lanes in turn, starting at another lane each time,
// so that a full block starves none.
func (r *Engine) pick(parent *ledger.Outcome) []*ledger.Summary {
	size, room := r.ring.Size(), wire.MaxBlockWeight
	tips, picked := slices.Clone(parent.Lanes), make([][]*ledger.Summary, size)
	open := make([]int, size)
	for i := range open {
		open[i] = (i + int(parent.ID.Height%uint64(size))) % size
	}
	for len(open) > 0 {
		open = slices.DeleteFunc(open, func(position int) bool {
			next := r.orderable(position, tips[position])
			if next == nil || next.Weight > room || len(picked[position]) == wire.MaxLaneBatches {
				return true
			}
			picked[position], tips[position], room = append(picked[position], next.Summary), next.Tip(), room-next.Weight
			return false
		})
	}
	return slices.Concat(picked...)
}
