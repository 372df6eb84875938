package blocks

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/carousel-log/carousel/internal/base/digest"
	"github.com/carousel-log/carousel/internal/log/ledger"
	"github.com/carousel-log/carousel/internal/log/wire"
)

// MaxDecided bounds the runs of certified blocks that wait for their batches.
const MaxDecided = 16

// Certified is consecutive blocks, and the verified certificate of the last.
type Certified struct {
	Blocks      []*wire.Block
	Certificate *wire.Certificate
	FetchAt     time.Duration // until then the ring may still bring their batches
}

// Decided returns the blocks that are known to have committed, and have not here.
func (t *Tree) Decided() []Certified { return t.decided }

// DecidedTip returns the highest block that is known to have committed.
func (t *Tree) DecidedTip() wire.BlockID {
	if len(t.decided) == 0 {
		return t.Head()
	}
	return t.decided[len(t.decided)-1].Certificate.Header.ID()
}

// Decide queues blocks that follow DecidedTip, and reports whether there was room.
func (t *Tree) Decide(next Certified) bool {
	if len(next.Blocks) == 0 || len(next.Blocks) > wire.MaxHistoryBlocks || len(t.decided) >= MaxDecided {
		return false
	}
	t.decided = append(t.decided, next)
	return true
}

// CommitNext commits the first decided blocks if their batches are all here, and
// otherwise returns nothing. ApplyCertificate must follow.
func (t *Tree) CommitNext() []*ledger.Outcome {
	if len(t.decided) == 0 || t.Stopped() {
		return nil
	}
	next := t.decided[0]
	outcomes, err := t.workAll(next.Blocks)
	if errors.Is(err, ledger.ErrInvalid) {
		t.Failed(fmt.Errorf("a certified block does not work out here, so more than F members are faulty or this replica's check differs from theirs: %w", err))
	}
	if err != nil || t.Failed(t.Store.Commit(outcomes, next.Certificate)) {
		return nil
	}
	t.decided, t.certificate = t.decided[1:], next.Certificate
	return outcomes
}

// ApplyCertificate brings the promise in line with the head's certificate. It
// reports whether that entered a configuration, and whether it adopted one.
func (t *Tree) ApplyCertificate() (entered, adopted bool) {
	height, before := t.Head().Height, t.State.Promise
	if t.certificate.Header.Epoch == t.State.Epoch {
		t.State.Certify(t.certificate.Ballot())
	}
	t.rounds = slices.DeleteFunc(t.rounds, func(round *Round) bool { return round.Height() <= height })
	maps.DeleteFunc(t.worked, func(_ digest.Digest, outcome *ledger.Outcome) bool { return outcome.ID.Height <= height })
	maps.DeleteFunc(t.loose, func(_ digest.Digest, block *wire.Block) bool { return block.Height <= height })
	t.accepted = slices.DeleteFunc(t.accepted, func(outcome *ledger.Outcome) bool {
		if outcome.ID.Height > height && t.State.Chain.Holds(outcome.ID) {
			return false
		}
		t.Store.Forget(outcome.ID.Digest)
		return true
	})
	t.acceptedAt = t.Now
	return t.State.Current != before.Current, t.State.Adopted != before.Adopted
}
