package ledger

import (
	"errors"
	"fmt"
	"slices"

	"github.com/carousel-log/carousel/internal/base/digest"
	"github.com/carousel-log/carousel/internal/log/wire"
)

// ErrInvalid is wrapped when no correct sequencer could have made a block.
var ErrInvalid = errors.New("invalid block")

// A MissingError says that a block orders a batch which is not at hand.
type MissingError struct{ Batch wire.Tip }

func (e *MissingError) Error() string {
	return fmt.Sprintf("batch %d of member %d is missing", e.Batch.Timestamp, e.Batch.Origin)
}

// Apply works out another's block after parent. The error is a *MissingError if
// held returns nil for a batch, or else wraps ErrInvalid.
func (l *Ledger) Apply(parent *Outcome, block *wire.Block, held func(digest.Digest) *Summary) (*Outcome, error) {
	if outcome := l.recover(parent, block); outcome != nil {
		return outcome, nil
	}
	if block.Parent != parent.ID.Digest || parent.Next != nil || len(block.Tips) == 0 {
		return nil, fmt.Errorf("%w: it is empty, or cannot follow block %v", ErrInvalid, parent.ID)
	}
	var batches []*Summary
	room, last := l.allowed(), -1
	for _, tip := range block.Tips {
		position, seated := l.ring.Position(tip.Origin)
		if !seated || position <= last {
			return nil, fmt.Errorf("%w: its lanes are not in ring order", ErrInvalid)
		}
		lane, err := descend(tip, parent.Lanes[position], held, &room)
		if err != nil {
			return nil, err
		}
		batches, last = append(batches, lane...), position
	}
	outcome := l.Extend(parent, batches)
	if outcome.Block.Header != block.Header {
		return nil, fmt.Errorf("%w: its batches give another header", ErrInvalid)
	}
	return outcome, nil
}

// descend follows digests from tip down to base, and returns the batches between.
func descend(tip, base wire.Tip, held func(digest.Digest) *Summary, room *Room) ([]*Summary, error) {
	if tip.Timestamp <= base.Timestamp || tip.Timestamp-base.Timestamp > wire.MaxLaneBatches {
		return nil, fmt.Errorf("%w: lane %d moves from %d to %d", ErrInvalid, tip.Origin, base.Timestamp, tip.Timestamp)
	}
	lane := make([]*Summary, tip.Timestamp-base.Timestamp)
	for i := range slices.Backward(lane) {
		batch := held(tip.Digest)
		if batch == nil {
			return nil, &MissingError{tip}
		}
		if !room.Take(batch) || batch.Tip() != tip {
			return nil, fmt.Errorf("%w: it is too heavy, or misnames a batch", ErrInvalid)
		}
		lane[i], tip = batch, wire.Tip{Origin: tip.Origin, Timestamp: tip.Timestamp - 1, Digest: batch.Previous}
	}
	if tip != base {
		return nil, fmt.Errorf("%w: lane %d forks", ErrInvalid, tip.Origin)
	}
	return lane, nil
}
