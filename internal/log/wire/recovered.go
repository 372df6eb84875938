package wire

import (
	"fmt"

	"github.com/carousel-log/carousel/internal/log/cluster"
)

// RecoveryBlock returns the block that ends an epoch which lost its quorum. It
// orders nothing, and follows from the recovered members alone.
func RecoveryBlock(next *cluster.Membership) *Block {
	kept := &next.Recovery
	return &Block{Header: Header{
		Epoch: next.Epoch - 1, Height: kept.Height + 1, Parent: kept.Block,
		Lanes: LanesDigest(nil), Length: kept.Length, Root: kept.Root, Next: next.Digest(),
	}}
}

// verifyNamed checks a certificate without votes. It holds only for a block that a
// trusted recovery names: its own, or a kept one that had ended the epoch before.
func (c *Certificate) verifyNamed(ring *cluster.Ring) error {
	ends, follows := ring.RecoveredAs(ring.Epoch+1), ring.RecoveredAs(ring.Epoch+2)
	switch {
	case c.Header.Epoch != ring.Epoch || c.Configuration != 0:
		return fmt.Errorf("a certificate needs %d votes of epoch %d, and has none", ring.Signatures(), ring.Epoch)
	case ends != nil && c.Header == RecoveryBlock(ends).Header, follows != nil && c.Header.ID().Digest == follows.Recovery.Block:
		return nil
	}
	return cluster.ErrRecovered
}

// verifyKept refuses a block that a trusted recovery has cut off, whoever signed it.
func (c *Certificate) verifyKept(ring *cluster.Ring) error {
	next := ring.RecoveredAs(ring.Epoch + 1)
	if next == nil {
		return nil
	}
	if id, kept := c.Header.ID(), next.Recovery; id.Height > kept.Height || id.Height == kept.Height && id.Digest != kept.Block {
		return fmt.Errorf("a recovery ended epoch %d without block %v", ring.Epoch, id)
	}
	return nil
}
