// Package blocks knows which blocks above the committed one are proposed,
// accepted and certified, and commits them.
package blocks

import (
	"slices"
	"time"

	"github.com/carousel-log/carousel/internal/base/digest"
	"github.com/carousel-log/carousel/internal/log/cluster"
	"github.com/carousel-log/carousel/internal/log/ledger"
	"github.com/carousel-log/carousel/internal/log/wire"
	"github.com/carousel-log/carousel/internal/protocol/engine"
	"github.com/carousel-log/carousel/internal/protocol/ring/agreement"
	"github.com/carousel-log/carousel/internal/protocol/ring/batches"
	"github.com/carousel-log/carousel/internal/storage/store"
)

// A Tree is the blocks that descend from the ledger's head.
type Tree struct {
	*engine.Env
	Store   *store.Store
	Ledger  *ledger.Ledger
	Batches *batches.Pool

	State agreement.State // what the replica has promised
	Rule  agreement.Rule  // this epoch's

	certificate *wire.Certificate // of the head; nil at height 0
	accepted    []*ledger.Outcome // the promise's chain; empty while that is being restored
	acceptedAt  time.Duration     // since when the lowest of them has been next to commit
	rounds      []*Round
	base        *agreement.Base                   // announced and not yet adopted
	sought      wire.BlockID                      // by a sequencer, before it announces
	worked      map[digest.Digest]*ledger.Outcome // blocks whose outcome is known
	loose       map[digest.Digest]*wire.Block     // uncertified blocks that lead to a base
	decided     []Certified                       // from the head on, and short of batches
}

// BeginEpoch starts the epoch that the ledger is in. It shares no block or vote with the last.
func (t *Tree) BeginEpoch() {
	t.Rule = agreement.NewRule(t.Ring, t.epochStart())
	t.accepted, t.decided = nil, nil
	t.worked, t.loose = map[digest.Digest]*ledger.Outcome{}, map[digest.Digest]*wire.Block{}
	// A promise from a later epoch stands: damage has set the ledger back.
	if t.State.Epoch < t.Ring.Epoch || t.State.Chain.Committed.Digest.IsZero() {
		t.State = agreement.Begin(t.Ring.Epoch, t.Head())
	}
}

// BeginConfiguration drops the last configuration's proposals and base.
func (t *Tree) BeginConfiguration() { t.rounds, t.base, t.sought = nil, nil, wire.BlockID{} }

// epochStart returns the block that the ledger's epoch starts from.
func (t *Tree) epochStart() wire.BlockID {
	if t.Ring.Epoch == 0 {
		genesis := wire.Genesis(t.Ring.Cluster)
		return genesis.ID()
	}
	return t.Store.Reader().Transitions()[t.Ring.Epoch-1].Certificate.Header.ID()
}

// Recover takes up the blocks that the store kept.
func (t *Tree) Recover(recovered *store.Recovered) {
	t.certificate = recovered.Certificate
	for _, block := range recovered.Blocks {
		t.loose[block.ID().Digest] = block
	}
}

// Head returns the committed block.
func (t *Tree) Head() wire.BlockID { return t.Ledger.Head().ID }

// Certificate returns the head's, which is nil at height 0.
func (t *Tree) Certificate() *wire.Certificate { return t.certificate }

// Sequencer returns who orders batches in the replica's configuration.
func (t *Tree) Sequencer() cluster.ID { return t.Ring.Sequencer(t.State.Current) }

// IsSequencer reports whether that is the replica itself.
func (t *Tree) IsSequencer() bool { return t.Seated && t.Sequencer() == t.Self.ID }

// InEpoch reports whether the promise and a message are both of the ledger's epoch.
func (t *Tree) InEpoch(epoch uint64) bool { return epoch == t.Ring.Epoch && t.State.Epoch == epoch }

// Work returns what a block does after parent, which is the head or descends from it.
func (t *Tree) Work(parent *ledger.Outcome, block *wire.Block) (*ledger.Outcome, error) {
	if known := t.worked[block.ID().Digest]; known != nil && block.Parent == parent.ID.Digest {
		return known, nil
	}
	outcome, err := t.Ledger.Apply(parent, block, t.Batches.Summary)
	if err == nil {
		t.worked[outcome.ID.Digest] = outcome
	}
	return outcome, err
}

// workAll works out blocks that follow the head.
func (t *Tree) workAll(blocks []*wire.Block) ([]*ledger.Outcome, error) {
	outcomes, parent := make([]*ledger.Outcome, 0, len(blocks)), t.Ledger.Head()
	for _, block := range blocks {
		outcome, err := t.Work(parent, block)
		if err != nil {
			return nil, err
		}
		outcomes, parent = append(outcomes, outcome), outcome
	}
	return outcomes, nil
}

// block finds an uncommitted block, or returns nil.
func (t *Tree) block(id wire.BlockID) *wire.Block {
	if round := t.Round(id.Height); round != nil && round.Ballot.Block == id {
		return &round.Proposal.Block
	}
	if outcome := t.worked[id.Digest]; outcome != nil {
		return &outcome.Block
	}
	return t.loose[id.Digest]
}

// Path returns the known blocks above a height that lead to id, lowest first, and the block below them.
func (t *Tree) Path(id wire.BlockID, above uint64) (blocks []*wire.Block, below wire.BlockID) {
	for id.Height > above {
		block := t.block(id)
		if block == nil || block.Height != id.Height {
			break
		}
		blocks, id = append(blocks, block), wire.BlockID{Height: id.Height - 1, Digest: block.Parent}
	}
	slices.Reverse(blocks)
	return blocks, id
}

// PathTo returns the blocks that lead from one block up to another, if all are known.
func (t *Tree) PathTo(id, from wire.BlockID) ([]*wire.Block, bool) {
	blocks, below := t.Path(id, from.Height)
	return blocks, below == from
}

// Prune drops the blocks and batches that no sequencer will order, which would
// otherwise keep retention from deleting anything written after them.
func (t *Tree) Prune(lied func(cluster.ID) bool) {
	if len(t.decided) > 0 {
		return
	}
	t.DropLoose()
	clear(t.worked)
	for _, outcome := range t.accepted {
		t.worked[outcome.ID.Digest] = outcome
	}
	t.Batches.Prune(t.accepted, lied)
}

// DropLoose drops the blocks that were only kept to reach a base.
func (t *Tree) DropLoose() {
	for d, block := range t.loose {
		if !t.State.Chain.Holds(wire.BlockID{Height: block.Height, Digest: d}) {
			t.Store.Forget(d)
		}
	}
	clear(t.loose)
}
