package blocks

import (
	"errors"
	"time"

	"github.com/carousel-log/carousel/internal/log/ledger"
	"github.com/carousel-log/carousel/internal/log/wire"
	"github.com/carousel-log/carousel/internal/protocol/ring/agreement"
)

// Accepted returns the accepted chain above the head.
func (t *Tree) Accepted() []*ledger.Outcome { return t.accepted }

// AcceptedAt returns since when the lowest accepted block has been next to commit.
func (t *Tree) AcceptedAt() time.Duration { return t.acceptedAt }

// Tip returns the end of the accepted chain.
func (t *Tree) Tip() *ledger.Outcome {
	if len(t.accepted) == 0 {
		return t.Ledger.Head()
	}
	return t.accepted[len(t.accepted)-1]
}

// Accept stores a child of the tip, and extends the chain with it.
func (t *Tree) Accept(outcome *ledger.Outcome) bool {
	if t.Failed(t.Store.PutBlock(&outcome.Block)) {
		return false
	}
	if len(t.accepted) == 0 {
		t.acceptedAt = t.Now
	}
	t.State.Accept(outcome.ID)
	t.accepted, t.worked[outcome.ID.Digest] = append(t.accepted, outcome), outcome
	return true
}

// Base returns the base that is announced and not yet adopted, or nil.
func (t *Tree) Base() *agreement.Base { return t.base }

// SetBase gives the base that the replica must adopt, or nil once it has.
func (t *Tree) SetBase(base *agreement.Base) { t.base, t.sought = base, wire.BlockID{} }

// Seek has a block fetched that may become the base.
func (t *Tree) Seek(id wire.BlockID) { t.sought = id }

// Target returns an uncommitted block that the replica must reach, if any.
func (t *Tree) Target() (wire.BlockID, bool) {
	if t.base != nil {
		return t.base.Tip, true
	}
	if t.sought.Height > t.Head().Height {
		return t.sought, true
	}
	return t.State.Chain.Tip(), t.Restoring() && t.State.Epoch == t.Ring.Epoch
}

// KeepTowardsTarget keeps the blocks that digests lead to from the target, and reports whether any was new.
func (t *Tree) KeepTowardsTarget(blocks []wire.Block) (kept bool) {
	target, wanted := t.Target()
	if !wanted {
		return false
	}
	_, lacking := t.Path(target, t.DecidedTip().Height)
	for i := len(blocks) - 1; i >= 0 && len(t.loose) < 2*wire.MaxHistoryBlocks; i-- {
		if block := &blocks[i]; block.Height > t.DecidedTip().Height && block.ID() == lacking {
			t.Log.Debug("fetched a block of the base", "block", lacking)
			kept = kept || t.loose[lacking.Digest] == nil
			t.loose[lacking.Digest], lacking = block, wire.BlockID{Height: block.Height - 1, Digest: block.Parent}
		}
	}
	return kept
}

// Adopt replaces the accepted chain with the base, if all of it is here. The
// promise changes in one step, so it syncs in one.
func (t *Tree) Adopt() bool {
	return t.moveTo(t.base.Tip, func(chain wire.Chain) bool { return t.State.Adopt(t.base.Configuration, chain, t.base.Lock) })
}

// TakeLock reports whether a lock may be confirmed. If the accepted chain lacks
// the block, and all that leads there is here, the lock replaces that chain.
func (t *Tree) TakeLock(lock *wire.Lock) bool {
	return t.State.Confirm(lock) || t.moveTo(lock.Block, func(chain wire.Chain) bool { return t.State.Follow(chain, lock) })
}

// moveTo accepts the chain that ends in a block, if it is all here and the promise takes it.
func (t *Tree) moveTo(tip wire.BlockID, promise func(wire.Chain) bool) bool {
	if tip.Height > t.Head().Height+wire.Window {
		return false
	}
	outcomes, found := t.reach(tip)
	chain := wire.Chain{Committed: t.Head()}
	for _, outcome := range outcomes {
		chain.Accepted = append(chain.Accepted, outcome.ID.Digest)
	}
	if !found || !promise(chain) {
		return false
	}
	t.replaceAccepted(outcomes)
	return true
}

// Locked returns the block that the replica is locked on, or else the head.
func (t *Tree) Locked() *ledger.Outcome {
	for _, outcome := range t.accepted {
		if t.State.Lock != nil && outcome.ID == t.State.Lock.Block {
			return outcome
		}
	}
	return t.Ledger.Head()
}

// Holds reports whether the replica has all that leads to a block, or is past its height.
func (t *Tree) Holds(id wire.BlockID) bool {
	_, found := t.reach(id)
	return found || id.Height <= t.Head().Height
}

// Restoring reports whether the promise names blocks that the replica does not hold.
func (t *Tree) Restoring() bool {
	return t.State.Epoch != t.Ring.Epoch || t.State.Chain.Committed != t.Head() || len(t.accepted) != len(t.State.Chain.Accepted)
}

// Restore takes up the promised chain once all of it is here again.
func (t *Tree) Restore() {
	if t.Restoring() && t.State.Epoch == t.Ring.Epoch && t.State.Chain.Committed == t.Head() {
		if outcomes, found := t.reach(t.State.Chain.Tip()); found {
			t.replaceAccepted(outcomes)
		}
	}
}

// reach works out the blocks from the head up to one, if all that takes is here.
func (t *Tree) reach(id wire.BlockID) ([]*ledger.Outcome, bool) {
	blocks, found := t.PathTo(id, t.Head())
	if !found {
		return nil, false
	}
	outcomes, err := t.workAll(blocks)
	if errors.Is(err, ledger.ErrInvalid) {
		t.Log.Debug("a base does not work out", "error", err)
	}
	return outcomes, err == nil
}

// replaceAccepted makes the accepted chain the one that the promise names.
func (t *Tree) replaceAccepted(outcomes []*ledger.Outcome) {
	for _, old := range t.accepted {
		if !t.State.Chain.Holds(old.ID) {
			t.Log.Debug("dropped an accepted block", "block", old.ID)
			t.Store.Forget(old.ID.Digest)
		}
	}
	for _, outcome := range outcomes {
		t.Failed(t.Store.PutBlock(&outcome.Block))
	}
	t.accepted, t.acceptedAt = outcomes, t.Now
}
