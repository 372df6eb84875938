package wire

import (
	"fmt"

	"github.com/carousel-log/carousel/internal/base/codec"
	"github.com/carousel-log/carousel/internal/base/digest"
	"github.com/carousel-log/carousel/internal/base/merkle"
	"github.com/carousel-log/carousel/internal/base/sign"
	"github.com/carousel-log/carousel/internal/log/cluster"
)

// A BlockID names a block, and with it the chain that ends there.
type BlockID struct {
	Height uint64
	Digest digest.Digest
}

func (id BlockID) String() string { return fmt.Sprintf("%d/%s", id.Height, id.Digest.Short()) }

// Encode writes id.
func (id *BlockID) Encode(w *codec.Writer) {
	w.U64(id.Height)
	id.Digest.Encode(w)
}

// Decode reads id.
func (id *BlockID) Decode(r *codec.Reader) {
	id.Height = r.U64()
	id.Digest.Decode(r)
}

// A Header is the part of a block that a client needs. Its digest is the block's.
type Header struct {
	Epoch  uint64
	Height uint64 // goes on rising across epochs
	Parent digest.Digest
	Lanes  digest.Digest // of the block's tips
	Length uint64        // of the log, with this block
	Root   digest.Digest // of the tree over those entries
	Next   digest.Digest // of the next epoch's membership, if this block ends its epoch
}

// Genesis returns the header at height 0, which needs no certificate.
func Genesis(identity digest.Digest) Header {
	return Header{Parent: identity, Root: new(merkle.Frontier).Root()}
}

// Encode writes h.
func (h *Header) Encode(w *codec.Writer) {
	w.U64(h.Epoch)
	w.U64(h.Height)
	h.Parent.Encode(w)
	h.Lanes.Encode(w)
	w.U64(h.Length)
	h.Root.Encode(w)
	h.Next.Encode(w)
}

// Decode reads h.
func (h *Header) Decode(r *codec.Reader) {
	h.Epoch, h.Height = r.U64(), r.U64()
	h.Parent.Decode(r)
	h.Lanes.Decode(r)
	h.Length = r.U64()
	h.Root.Decode(r)
	h.Next.Decode(r)
}

// ID hashes h.
func (h *Header) ID() BlockID {
	var buffer [1 + 3*8 + 4*digest.Size]byte // Domain.Of would allocate it
	w := append(codec.Writer(buffer[:0]), byte(digest.Block))
	h.Encode(&w)
	return BlockID{h.Height, digest.Of(w)}
}

// TipBytes is the size of a Tip's encoding.
const TipBytes = 2 + 8 + digest.Size

// A Tip names a batch, and with it the lane that ends there.
type Tip struct {
	Origin    cluster.ID
	Timestamp uint64
	Digest    digest.Digest
}

// Encode writes t.
func (t *Tip) Encode(w *codec.Writer) {
	w.U16(uint16(t.Origin))
	w.U64(t.Timestamp)
	t.Digest.Encode(w)
}

// Decode reads t.
func (t *Tip) Decode(r *codec.Reader) {
	t.Origin, t.Timestamp = cluster.ID(r.U16()), r.U64()
	t.Digest.Decode(r)
}

// LanesDigest returns a header's Lanes for those tips.
func LanesDigest(tips []Tip) digest.Digest {
	w := digest.Lanes.Start(4 + len(tips)*TipBytes)
	codec.WriteList(&w, tips)
	return digest.Of(w)
}

// A Block orders batches: lane by lane, all from the lane's last tip to its new one.
type Block struct {
	Header
	Tips []Tip // of the lanes that moved, in ring order
}

// Encode writes b.
func (b *Block) Encode(w *codec.Writer) {
	b.Header.Encode(w)
	codec.WriteList(w, b.Tips)
}

// Decode reads b, and checks that its header covers its tips.
func (b *Block) Decode(r *codec.Reader) {
	b.Header.Decode(r)
	if b.Tips = codec.ReadList[Tip](r, cluster.MaxMembers); b.Lanes != LanesDigest(b.Tips) {
		r.Failf("a block's header does not cover its tips")
	}
}

// A Ballot is a block in a configuration: what is proposed and voted on.
type Ballot struct {
	Epoch         uint64
	Configuration uint64
	Block         BlockID
}

// Statement returns what a proposal or a vote signs.
func (b Ballot) Statement(act Act) Statement {
	return Statement{act, b.Epoch, b.Configuration, b.Block.Height, b.Block.Digest}
}

// A Proposal is a block that the sequencer signed.
type Proposal struct {
	Configuration uint64
	Block         Block
	Signature     sign.Signature
	// Straight asks for votes by the straight path. It is not signed; the message's kind says so.
	Straight bool
	// Collectors, of a straight one, has a bit for each of the first tips whose origin is sent the votes. It is not signed either.
	Collectors uint16
}

// Encode writes p.
func (p *Proposal) Encode(w *codec.Writer) {
	w.U64(p.Configuration)
	p.Block.Encode(w)
	if w.Fixed(p.Signature[:]); p.Straight {
		w.U16(p.Collectors)
	}
}

// Decode reads p.
func (p *Proposal) Decode(r *codec.Reader) {
	p.Configuration = r.U64()
	p.Block.Decode(r)
	if r.Fixed(p.Signature[:]); p.Straight {
		p.Collectors = r.U16()
	}
}

// Ballot returns what p asks votes for.
func (p *Proposal) Ballot() Ballot { return Ballot{p.Block.Epoch, p.Configuration, p.Block.ID()} }

// Verify checks that the configuration's sequencer signed p.
func (p *Proposal) Verify(ring *cluster.Ring) error {
	return p.Ballot().Statement(ActPropose).Verify(ring, Vote{ring.Sequencer(p.Configuration), p.Signature})
}
