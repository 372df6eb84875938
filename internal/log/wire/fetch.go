package wire

import "github.com/carousel-log/carousel/internal/base/codec"

// A Piece names a batch that a block orders. The digest is zero while the
// asker lacks the batch after it.
type Piece struct {
	Height uint64
	Tip
}

// Encode writes p.
func (p *Piece) Encode(w *codec.Writer) {
	w.U64(p.Height)
	p.Tip.Encode(w)
}

// Decode reads p.
func (p *Piece) Decode(r *codec.Reader) {
	p.Height = r.U64()
	p.Tip.Decode(r)
}

// Fetch asks for single batches, which come back as they are.
type Fetch struct {
	Epoch  uint64
	Pieces []Piece
}

// Encode writes f.
func (f *Fetch) Encode(w *codec.Writer) {
	w.U64(f.Epoch)
	codec.WriteList(w, f.Pieces)
}

// Decode reads f.
func (f *Fetch) Decode(r *codec.Reader) {
	f.Epoch, f.Pieces = r.U64(), codec.ReadList[Piece](r, MaxFetchPieces)
}

// FetchHistory asks for the blocks above a height: committed ones, or if Base
// is set, the accepted ones that lead to it.
type FetchHistory struct {
	Above uint64
	Base  BlockID
}

// Encode writes f.
func (f *FetchHistory) Encode(w *codec.Writer) {
	w.U64(f.Above)
	f.Base.Encode(w)
}

// Decode reads f.
func (f *FetchHistory) Decode(r *codec.Reader) {
	f.Above = r.U64()
	f.Base.Decode(r)
}

// History answers FetchHistory with consecutive blocks of one epoch. It has no
// blocks if the sender has nothing above that height, or no longer keeps it.
type History struct {
	Blocks      []Block
	Certificate *Certificate // of the last block, unless a base was asked for; or alone, of trimmed blocks
	Committed   uint64       // the sender's height
	Oldest      uint64       // the lowest height that the sender keeps
}

// Encode writes h.
func (h *History) Encode(w *codec.Writer) {
	codec.WriteList(w, h.Blocks)
	codec.WriteOptional(w, h.Certificate)
	w.U64(h.Committed)
	w.U64(h.Oldest)
}

// Decode reads h.
func (h *History) Decode(r *codec.Reader) {
	h.Blocks = codec.ReadList[Block](r, MaxHistoryBlocks)
	h.Certificate = codec.ReadOptional[Certificate](r)
	h.Committed, h.Oldest = r.U64(), r.U64()
}
