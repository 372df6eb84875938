package wire

import (
	"github.com/carousel-log/carousel/internal/base/codec"
	"github.com/carousel-log/carousel/internal/log/cluster"
)

// A Promise is all that a replica must remember across a crash so that it never
// contradicts what it signed. It is synced before any such message leaves.
type Promise struct {
	Epoch   uint64
	Current uint64  // the configuration entered; no vote is cast in a lower one
	Adopted uint64  // the configuration whose base the chain extends; at most Current
	Voted   BlockID // the last vote in configuration Adopted
	Chain   Chain
	Lock    *Lock // the proof of the chain's lock, if it has one
	Lane    Tip   // the replica's own last batch
	// Bypassed are the voters that a chain leaves out until the epoch ends.
	Bypassed []cluster.ID
}

// Encode writes p.
func (p *Promise) Encode(w *codec.Writer) {
	w.U64(p.Epoch)
	w.U64(p.Current)
	w.U64(p.Adopted)
	p.Voted.Encode(w)
	p.Chain.Encode(w)
	if _, locked := p.Chain.Locked(); locked {
		codec.WriteOptional(w, p.Lock)
	}
	p.Lane.Encode(w)
	codec.WriteList(w, p.Bypassed)
}

// Decode reads p.
func (p *Promise) Decode(r *codec.Reader) {
	p.Epoch, p.Current, p.Adopted = r.U64(), r.U64(), r.U64()
	p.Voted.Decode(r)
	p.Chain.Decode(r)
	p.Lock = nil
	if _, locked := p.Chain.Locked(); locked {
		p.Lock = codec.ReadOptional[Lock](r)
	}
	p.Lane.Decode(r)
	p.Bypassed = codec.ReadList[cluster.ID](r, cluster.MaxMembers)
}
