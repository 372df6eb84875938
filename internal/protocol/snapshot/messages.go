package snapshot

import (
	"fmt"
	"math"

	"github.com/carousel-log/carousel/internal/base/codec"
	"github.com/carousel-log/carousel/internal/log/wire"
)

// A message is the body of a wire.Extension: a tag, and then its fields.
type message interface {
	codec.Value
	tag() uint8
}

// An ask polls a peer. With a new round, it also orders an image.
type ask struct {
	round  uint64 // 0 orders none, and gives up the last
	target uint64 // the image is of the first position at or past this
}

// An offer answers an ask.
type offer struct {
	round       uint64
	position    uint64 // where the sender is now
	making      bool   // the image is being made
	manifest    *Manifest
	certificate *wire.Certificate
}

// tableNumber stands for the table where a piece's number is expected.
const tableNumber = math.MaxUint32

// A fetch asks for a piece of the image that was offered in a round.
type fetch struct {
	round  uint64
	number uint32
}

// A piece answers a fetch.
type piece struct {
	fetch
	data []byte
}

// A hold asks a peer to keep its log from a length on, and for the end of an epoch.
type hold struct{ length, epoch uint64 }

// An epochEnd answers a hold, if that epoch has ended.
type epochEnd struct{ wire.Transition }

func (*ask) tag() uint8      { return 0 }
func (*offer) tag() uint8    { return 1 }
func (*fetch) tag() uint8    { return 2 }
func (*piece) tag() uint8    { return 3 }
func (*hold) tag() uint8     { return 4 }
func (*epochEnd) tag() uint8 { return 5 }

func decode(body []byte) (message, error) {
	r, blanks := codec.NewReader(body), [...]message{new(ask), new(offer), new(fetch), new(piece), new(hold), new(epochEnd)}
	tag := int(r.U8())
	if tag >= len(blanks) {
		return nil, fmt.Errorf("%w: no message has tag %d", codec.ErrMalformed, tag)
	}
	blanks[tag].Decode(r)
	return blanks[tag], r.Done()
}

func encode(m message) []byte {
	w := codec.Writer{m.tag()}
	m.Encode(&w)
	return w
}

func (a *ask) Encode(w *codec.Writer) {
	w.U64(a.round)
	w.U64(a.target)
}

func (a *ask) Decode(r *codec.Reader) { a.round, a.target = r.U64(), r.U64() }

func (o *offer) Encode(w *codec.Writer) {
	w.U64(o.round)
	w.U64(o.position)
	w.Bool(o.making)
	codec.WriteOptional(w, o.manifest)
	codec.WriteOptional(w, o.certificate)
}

func (o *offer) Decode(r *codec.Reader) {
	o.round, o.position, o.making = r.U64(), r.U64(), r.Bool()
	o.manifest, o.certificate = codec.ReadOptional[Manifest](r), codec.ReadOptional[wire.Certificate](r)
}

func (f *fetch) Encode(w *codec.Writer) {
	w.U64(f.round)
	w.U32(f.number)
}

func (f *fetch) Decode(r *codec.Reader) { f.round, f.number = r.U64(), r.U32() }

func (p *piece) Encode(w *codec.Writer) {
	p.fetch.Encode(w)
	w.Bytes(p.data)
}

func (p *piece) Decode(r *codec.Reader) {
	p.fetch.Decode(r)
	p.data = r.Bytes(wire.MaxMessageBytes)
}

func (h *hold) Encode(w *codec.Writer) {
	w.U64(h.length)
	w.U64(h.epoch)
}

func (h *hold) Decode(r *codec.Reader) { h.length, h.epoch = r.U64(), r.U64() }
