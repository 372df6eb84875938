package wire

import (
	"errors"
	"fmt"

	"github.com/carousel-log/carousel/internal/base/codec"
	"github.com/carousel-log/carousel/internal/base/digest"
	"github.com/carousel-log/carousel/internal/base/sign"
	"github.com/carousel-log/carousel/internal/log/cluster"
)

// signingPrefix keeps a member's statements apart from what its key signs in TLS.
const signingPrefix = "carousel/1"

// ErrSignature means that a signature is not that member's, or not for this cluster.
var ErrSignature = errors.New("a signature does not hold")

// An Act is what a signature does.
type Act uint8

// The acts.
const (
	ActBatch Act = iota + 1
	ActPropose
	ActVote // Q of them commit; among 3F+1 members it confirms a lock
	ActComplain
	ActReport
	ActAnnounce
	ActApprove
	ActLock    // the first of two votes among 3F+1 members; Q of them commit nothing
	ActRecover // a survivor says how far it got, and whom it gives up
)

// A Statement is the one shape that members sign. Fields that an act does not use are zero.
type Statement struct {
	Act           Act
	Epoch         uint64
	Configuration uint64
	Height        uint64 // or a batch's timestamp
	Digest        digest.Digest
}

// Encode writes s.
func (s *Statement) Encode(w *codec.Writer) {
	w.U8(uint8(s.Act))
	w.U64(s.Epoch)
	w.U64(s.Configuration)
	w.U64(s.Height)
	s.Digest.Encode(w)
}

// Decode reads s.
func (s *Statement) Decode(r *codec.Reader) {
	s.Act, s.Epoch, s.Configuration, s.Height = Act(r.U8()), r.U64(), r.U64(), r.U64()
	s.Digest.Decode(r)
}

// Message returns the bytes that are signed in the cluster with that identity.
func (s Statement) Message(identity digest.Digest) []byte {
	w := append(make(codec.Writer, 0, 100), signingPrefix...)
	identity.Encode(&w)
	s.Encode(&w)
	return w
}

// Sign returns signer's signature of s.
func (s Statement) Sign(ring *cluster.Ring, signer sign.Signer) sign.Signature {
	return signer.Sign(s.Message(ring.Cluster))
}

// Verify checks, in one batch, that distinct voters of this epoch signed s.
func (s Statement) Verify(ring *cluster.Ring, votes ...Vote) error {
	if s.Epoch != ring.Epoch {
		return fmt.Errorf("a statement of epoch %d means nothing in epoch %d", s.Epoch, ring.Epoch)
	}
	message := s.Message(ring.Cluster)
	return verify(ring, votes, func(int) []byte { return message })
}

func verify(ring *cluster.Ring, votes []Vote, message func(int) []byte) error {
	var seen [cluster.MaxMembers]bool
	claims := make([]sign.Claim, len(votes))
	for i, vote := range votes {
		position, seated := ring.Position(vote.Member)
		if !seated || seen[position] {
			return fmt.Errorf("%w: member %d signed twice, or has no vote", ErrSignature, vote.Member)
		}
		seen[position] = true
		claims[i] = sign.Claim{Key: ring.Seats[position].Key, Message: message(i), Signature: vote.Signature}
	}
	if !ring.Verifier.Verify(claims...) {
		return ErrSignature
	}
	return nil
}

// VoteBytes is the size of a Vote's encoding.
const VoteBytes = 2 + len(sign.Signature{})

// A Vote is one member's signature of a statement that its context gives.
type Vote struct {
	Member    cluster.ID
	Signature sign.Signature
}

// Encode writes v.
func (v *Vote) Encode(w *codec.Writer) {
	w.U16(uint16(v.Member))
	w.Fixed(v.Signature[:])
}

// Decode reads v.
func (v *Vote) Decode(r *codec.Reader) {
	v.Member = cluster.ID(r.U16())
	r.Fixed(v.Signature[:])
}
