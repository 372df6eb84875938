package ring

import (
	"errors"
	"slices"

	"github.com/carousel-log/carousel/internal/log/ledger"
	"github.com/carousel-log/carousel/internal/log/wire"
)

// tip returns the end of the accepted chain.
func (r *Engine) tip() *ledger.Outcome {
	if len(r.accepted) == 0 {
		return r.ledger.Head()
	}
	return r.accepted[len(r.accepted)-1]
}

// vote accepts each proposal that extends the chain and whose batches are all
// here, and votes for it. It also votes for a tip that the sequencer signed again.
func (r *Engine) vote() {
	for _, held := range r.term.rounds {
		if held.voting || held.invalid || !r.maySign() {
			continue
		}
		if r.state.MayAccept(held.ballot.Configuration, &held.proposal.Block.Header) {
			outcome, err := r.work(r.tip(), &held.proposal.Block)
			if held.invalid = errors.Is(err, ledger.ErrInvalid); held.invalid {
				r.log.Warn("the sequencer proposed an invalid block", "sequencer", r.sequencer(), "error", err)
			}
			if err != nil || !r.accept(outcome) {
				continue
			}
		}
		if held.ballot.Block.Height > r.term.abstainTo && r.state.Vote(held.ballot) {
			held.voting = true
			r.afterSync(func() { r.cast(held) })
		}
	}
}

func (r *Engine) accept(outcome *ledger.Outcome) bool {
	if r.failed(r.store.PutBlock(&outcome.Block)) {
		return false
	}
	if len(r.accepted) == 0 {
		r.term.acceptedAt = r.now
	}
	r.state.Accept(outcome.ID)
	r.accepted = append(r.accepted, outcome)
	return true
}

// cast signs a vote whose promise is synced, unless nobody needs it any more.
func (r *Engine) cast(held *round) {
	if !slices.Contains(r.term.rounds, held) || held.certificate != nil {
		return
	}
	vote := wire.Vote{Member: r.self.ID, Signature: held.ballot.Statement(wire.ActVote).Sign(r.ring, r.signer)}
	r.addVote(held, func() bool {
		held.tally.AddOwn(vote)
		return true
	})
}

// work returns what a block does after parent, which is the head or descends from it.
func (r *Engine) work(parent *ledger.Outcome, block *wire.Block) (*ledger.Outcome, error) {
	if known := r.worked[block.ID().Digest]; known != nil && block.Parent == parent.ID.Digest {
		return known, nil
	}
	outcome, err := r.ledger.Apply(parent, block, r.lanes.Summary)
	if err == nil {
		r.worked[outcome.ID.Digest] = outcome
	}
	return outcome, err
}

// workAll works out blocks that follow the head.
func (r *Engine) workAll(blocks []*wire.Block) ([]*ledger.Outcome, error) {
	outcomes, parent := make([]*ledger.Outcome, 0, len(blocks)), r.ledger.Head()
	for _, block := range blocks {
		outcome, err := r.work(parent, block)
		if err != nil {
			return nil, err
		}
		outcomes, parent = append(outcomes, outcome), outcome
	}
	return outcomes, nil
}

// block finds an uncommitted block, or returns nil.
func (r *Engine) block(id wire.BlockID) *wire.Block {
	if held := r.roundAt(id.Height); held != nil && held.ballot.Block == id {
		return &held.proposal.Block
	}
	if outcome := r.worked[id.Digest]; outcome != nil {
		return &outcome.Block
	}
	return r.loose[id.Digest]
}

// path returns the blocks above a height that lead to id, lowest first, and the block below them.
func (r *Engine) path(id wire.BlockID, above uint64) (blocks []*wire.Block, below wire.BlockID) {
	for id.Height > above {
		block := r.block(id)
		if block == nil || block.Height != id.Height {
			break
		}
		blocks, id = append(blocks, block), wire.BlockID{Height: id.Height - 1, Digest: block.Parent}
	}
	slices.Reverse(blocks)
	return blocks, id
}

// pathTo returns the blocks that lead from one block up to another, if all are known.
func (r *Engine) pathTo(id, from wire.BlockID) ([]*wire.Block, bool) {
	blocks, below := r.path(id, from.Height)
	return blocks, below == from
}
