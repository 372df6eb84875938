package chain

import (
	"fmt"
	"slices"

	"github.com/carousel-log/carousel/internal/base/codec"
	"github.com/carousel-log/carousel/internal/base/digest"
	"github.com/carousel-log/carousel/internal/log/cluster"
	"github.com/carousel-log/carousel/internal/log/wire"
)

// A chainMessage is a message of the chain's own. It travels in a wire.Extension, behind its kind.
type chainMessage interface {
	codec.Value
	kind() uint8
}

var newMessage = [...]func() chainMessage{
	func() chainMessage { return new(view) },
	func() chainMessage { return new(subscription) },
	func() chainMessage { return new(subscriptionReply) },
	func() chainMessage { return new(syncNotice) },
	func() chainMessage { return new(tailCertificate) },
}

func (*view) kind() uint8              { return 0 }
func (*subscription) kind() uint8      { return 1 }
func (*subscriptionReply) kind() uint8 { return 2 }
func (*syncNotice) kind() uint8        { return 3 }
func (*tailCertificate) kind() uint8   { return 4 }

func wrap(n chainMessage) *wire.Extension {
	w := append(make(codec.Writer, 0, 64), n.kind())
	n.Encode(&w)
	return &wire.Extension{Topic: wire.TopicChain, Body: w}
}

func unwrap(e *wire.Extension) (chainMessage, error) {
	if e.Topic != wire.TopicChain || len(e.Body) == 0 || int(e.Body[0]) >= len(newMessage) {
		return nil, fmt.Errorf("%w: it is no message of a chain", codec.ErrMalformed)
	}
	n := newMessage[e.Body[0]]()
	return n, codec.Unmarshal(e.Body[1:], n)
}

// A view names a route. Every member tells every other its own.
type view struct {
	epoch    uint64
	bypassed []cluster.ID // sorted; it only grows within an epoch
}

func (v *view) equal(other *view) bool {
	return v.epoch == other.epoch && slices.Equal(v.bypassed, other.bypassed)
}

func (v *view) Encode(w *codec.Writer) {
	w.U64(v.epoch)
	codec.WriteList(w, v.bypassed)
}

func (v *view) Decode(r *codec.Reader) {
	v.epoch, v.bypassed = r.U64(), codec.ReadList[cluster.ID](r, cluster.MaxMembers)
}

// A subscription asks a peer for all that follows what the sender holds. One
// with serial 0 ends the last.
type subscription struct {
	serial    uint64
	view      view
	committed uint64
	pending   []digest.Digest // of the batches above that height
}

func (s *subscription) top() uint64 { return s.committed + uint64(len(s.pending)) }

func (s *subscription) Encode(w *codec.Writer) {
	w.U64(s.serial)
	s.view.Encode(w)
	w.U64(s.committed)
	codec.WriteList(w, s.pending)
}

func (s *subscription) Decode(r *codec.Reader) {
	s.serial = r.U64()
	s.view.Decode(r)
	s.committed, s.pending = r.U64(), codec.ReadList[digest.Digest](r, maxHeld)
}

// A subscriptionReply answers a subscription.
type subscriptionReply struct {
	serial    uint64
	common    uint64 // the subscriber keeps its batches up to this height
	committed uint64 // the sender's height
	oldest    uint64 // if not 0, the sender keeps nothing below this height and cannot serve
}

func (a *subscriptionReply) Encode(w *codec.Writer) {
	for _, field := range [...]uint64{a.serial, a.common, a.committed, a.oldest} {
		w.U64(field)
	}
}

func (a *subscriptionReply) Decode(r *codec.Reader) {
	a.serial, a.common, a.committed, a.oldest = r.U64(), r.U64(), r.U64(), r.U64()
}

// A syncNotice says that the sender, and all before it on the route, have synced a
// batch and those that it descends from.
type syncNotice struct {
	height uint64
	batch  digest.Digest
}

func (v *syncNotice) Encode(w *codec.Writer) {
	w.U64(v.height)
	v.batch.Encode(w)
}

func (v *syncNotice) Decode(r *codec.Reader) {
	v.height = r.U64()
	v.batch.Decode(r)
}

// A tailCertificate passes on a certificate that a tail signed.
type tailCertificate struct{ wire.Certificate }
