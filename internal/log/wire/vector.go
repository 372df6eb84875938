package wire

import (
	"encoding/binary"

	"github.com/carousel-log/carousel/internal/base/codec"
	"github.com/carousel-log/carousel/internal/log/cluster"
)

// A Vector is what a replica says that it holds. It is not signed, and may lie.
type Vector struct {
	Epoch     uint64
	Current   uint64
	Adopted   uint64
	Committed uint64   // height
	Proposed  uint64   // it holds this configuration's proposals up to this height
	Votes     uint16   // that it holds for the proposal at that height
	Feeding   bool     // it relays to the receiver
	Lanes     []uint64 // the timestamp that each lane reaches, in ring order
}

// Encode writes v. Timestamps are varints, since most lanes are short or empty.
func (v *Vector) Encode(w *codec.Writer) {
	for _, field := range [...]uint64{v.Epoch, v.Current, v.Adopted, v.Committed, v.Proposed} {
		w.U64(field)
	}
	w.U16(v.Votes)
	w.Bool(v.Feeding)
	w.Count(len(v.Lanes))
	for _, timestamp := range v.Lanes {
		*w = binary.AppendUvarint(*w, timestamp)
	}
}

// Decode reads v.
func (v *Vector) Decode(r *codec.Reader) {
	v.Epoch, v.Current, v.Adopted, v.Committed, v.Proposed = r.U64(), r.U64(), r.U64(), r.U64(), r.U64()
	v.Votes, v.Feeding = r.U16(), r.Bool()
	v.Lanes = make([]uint64, r.Count(cluster.MaxMembers))
	for i := range v.Lanes {
		timestamp, size := binary.Uvarint(r.Rest())
		if size <= 0 || size > 1 && r.Rest()[size-1] == 0 {
			r.Failf("a timestamp is not a shortest varint")
			return
		}
		v.Lanes[i] = timestamp
		r.Take(size)
	}
}

// Activate asks a predecessor to relay all that the vector lacks, from now on.
type Activate struct {
	Vector
	// OwnOnly asks a bypassed predecessor for just what it signs itself.
	OwnOnly bool
}

// Encode writes a.
func (a *Activate) Encode(w *codec.Writer) {
	a.Vector.Encode(w)
	w.Bool(a.OwnOnly)
}

// Decode reads a.
func (a *Activate) Decode(r *codec.Reader) {
	a.Vector.Decode(r)
	a.OwnOnly = r.Bool()
}

// Deactivate ends what Activate began.
type Deactivate struct{}

// Encode writes nothing.
func (*Deactivate) Encode(*codec.Writer) {}

// Decode reads nothing.
func (*Deactivate) Decode(*codec.Reader) {}
