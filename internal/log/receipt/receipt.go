// Package receipt proves, with no network, that some bytes are at an index of a
// cluster's log. The format is specified in docs/receipts.md.
package receipt

import (
	"errors"
	"fmt"

	"github.com/carousel-log/carousel/internal/base/digest"
	"github.com/carousel-log/carousel/internal/base/merkle"
	"github.com/carousel-log/carousel/internal/base/sign"
	"github.com/carousel-log/carousel/internal/log/cluster"
	"github.com/carousel-log/carousel/internal/log/wire"
)

// A Receipt is an entry with its proof.
type Receipt struct {
	Cluster     digest.Digest
	Index       uint64
	Entry       []byte
	Salt        merkle.Salt
	Path        []digest.Digest
	Certificate wire.Certificate
	Transitions []wire.Transition // consecutive; they lead to the certificate's epoch
}

// Verify says why r proves nothing to one who trusts that history.
func (r *Receipt) Verify(history cluster.History) error {
	if r.Cluster != history.Identity() {
		return fmt.Errorf("it is from the cluster %s, and the cluster file is of %s", r.Cluster.Short(), history.Identity().Short())
	}
	ring, err := r.signers(history)
	if err != nil {
		return err
	}
	if err := r.Certificate.Verify(ring); err != nil {
		return fmt.Errorf("its certificate fails: %w", err)
	}
	header := &r.Certificate.Header
	if merkle.Verify([]digest.Digest{merkle.Leaf(r.Salt, r.Entry)}, r.Index, r.Path, header.Length, header.Root) != nil {
		return fmt.Errorf("the certified log does not hold this entry at index %d", r.Index)
	}
	return nil
}

// ErrMembersChanged marks a valid receipt that members who have since changed could have forged.
var ErrMembersChanged = errors.New("it rests on members who have since changed")

// Present returns an ErrMembersChanged if a receipt that Verify accepts needed
// the word of other members than the last that it or the history names.
func (r *Receipt) Present(history cluster.History) error {
	signed, trusted := r.Certificate.Header.Epoch, history.Latest()
	if signed < trusted.Epoch && !history[signed].SameMembers(trusted) {
		return fmt.Errorf("%w: those of epoch %d signed it, and the cluster file is of epoch %d; ask for a new receipt", ErrMembersChanged, signed, trusted.Epoch)
	}
	for i := range r.Transitions {
		if next := &r.Transitions[i].Next; next.Epoch > trusted.Epoch && !next.SameMembers(trusted) {
			return fmt.Errorf("%w: the cluster file is of epoch %d, and only its members vouch for those of epoch %d, who signed; use a newer cluster file",
				ErrMembersChanged, trusted.Epoch, signed)
		}
	}
	return nil
}

// signers checks every transition, even one that the history makes needless, so
// that no part of a receipt can be altered.
func (r *Receipt) signers(history cluster.History) (ring *cluster.Ring, err error) {
	first, known := r.Certificate.Header.Epoch, history.Latest().Epoch
	if len(r.Transitions) > 0 {
		first = r.Transitions[0].Certificate.Header.Epoch
	}
	if first > known {
		return nil, fmt.Errorf("it needs the cluster file of epoch %d or later, and this one is of epoch %d", first, known)
	}
	ring = history.Ring(first, sign.Ed25519)
	for i := range r.Transitions {
		ring, err = r.Transitions[i].Verify(ring)
		if err == nil && ring.Epoch <= known && ring.Digest() != history[ring.Epoch].Digest() {
			err = errors.New("the cluster file has other members")
		}
		if err != nil {
			return nil, fmt.Errorf("the change that ends epoch %d fails: %w", first+uint64(i), err)
		}
	}
	return ring, nil
}
