package cluster

import (
	"errors"
	"fmt"

	"github.com/carousel-log/carousel/internal/base/digest"
	"github.com/carousel-log/carousel/internal/base/sign"
)

// A History is every membership from epoch 0 on, indexed by epoch. Each holds
// the digest of the one before, so whoever trusts the last trusts them all.
type History []Membership

// Validate says why h is not the history of one cluster.
func (h History) Validate() error {
	if len(h) == 0 || h[0].Epoch != 0 {
		return errors.New("the members of epoch 0 are missing")
	}
	if err := h[0].Validate(); err != nil {
		return err
	}
	for epoch := 1; epoch < len(h); epoch++ {
		if err := h[epoch].Follows(&h[epoch-1]); err != nil {
			return fmt.Errorf("epoch %d: %w", epoch, err)
		}
	}
	return nil
}

// Identity names the cluster for good.
func (h History) Identity() digest.Digest { return h[0].Digest() }

// Latest returns the newest membership.
func (h History) Latest() *Membership { return &h[len(h)-1] }

// Ring returns the ring of an epoch that h holds.
func (h History) Ring(epoch uint64, verifier sign.Verifier) *Ring {
	ring := NewRing(h.Identity(), h[epoch], verifier)
	ring.recoveries = h.Recoveries()
	return ring
}
