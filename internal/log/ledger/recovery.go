package ledger

import "github.com/carousel-log/carousel/internal/log/wire"

// recover returns the outcome of the block with which a trusted recovery ends the
// epoch after parent, or nil if it is any other block.
func (l *Ledger) recover(parent *Outcome, block *wire.Block) *Outcome {
	next := l.ring.RecoveredAs(l.ring.Epoch + 1)
	if next == nil || parent.Next != nil || block.Header != wire.RecoveryBlock(next).Header {
		return nil
	}
	o := l.Extend(parent, nil)
	if o.Next, o.Block.Next = next, block.Next; o.Block.Header != block.Header {
		return nil
	}
	o.ID = block.ID()
	return o
}
