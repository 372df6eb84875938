package wire

import (
	"errors"

	"github.com/carousel-log/carousel/internal/base/codec"
	"github.com/carousel-log/carousel/internal/base/sign"
	"github.com/carousel-log/carousel/internal/log/cluster"
)

// Evidence is two statements that no correct member signs both of.
type Evidence struct {
	Member     cluster.ID
	Statements [2]Statement
	Signatures [2]sign.Signature
}

// Encode writes e.
func (e *Evidence) Encode(w *codec.Writer) {
	w.U16(uint16(e.Member))
	for i := range e.Statements {
		e.Statements[i].Encode(w)
		w.Fixed(e.Signatures[i][:])
	}
}

// Decode reads e.
func (e *Evidence) Decode(r *codec.Reader) {
	e.Member = cluster.ID(r.U16())
	for i := range e.Statements {
		e.Statements[i].Decode(r)
		r.Fixed(e.Signatures[i][:])
	}
}

// Epoch returns when the member lied.
func (e *Evidence) Epoch() uint64 { return e.Statements[0].Epoch }

// Verify checks, in the ring of e's epoch, that the member signed two batches,
// blocks, votes or confirmations for one place. Reports and announcements may honestly differ.
func (e *Evidence) Verify(ring *cluster.Ring) error {
	first, second := e.Statements[0], e.Statements[1]
	differ := first.Digest != second.Digest
	second.Digest = first.Digest
	if !differ || first != second || !first.Act.exclusive(ring) {
		return errors.New("the two statements do not conflict")
	}
	return errors.Join(
		e.Statements[0].Verify(ring, Vote{e.Member, e.Signatures[0]}),
		e.Statements[1].Verify(ring, Vote{e.Member, e.Signatures[1]}))
}

// exclusive reports whether a correct member does this for one digest only, at each place.
func (a Act) exclusive(ring *cluster.Ring) bool {
	return a == ActBatch || a == ActPropose || a == ActVote || a == ActLock && ring.Tolerate == cluster.Third
}
