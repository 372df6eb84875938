package wire

import (
	"github.com/carousel-log/carousel/internal/base/codec"
	"github.com/carousel-log/carousel/internal/base/digest"
)

// A ClientID is chosen at random, or derived from an idempotency key.
type ClientID [16]byte

// A RequestKind says how a request is ordered.
type RequestKind uint8

// The kinds of request.
const (
	// Plain entries. The digest covers Since, so nobody can make an old request young.
	Plain RequestKind = iota
	// Keyed entries. The digest leaves out Since, which a caller that crashed cannot repeat.
	Keyed
	// MemberChange has one entry, an encoded Change, which gets no index.
	MemberChange
)

const (
	requestHeaderBytes = 1 + len(ClientID{}) + 8 + 8 + digest.Size + 4
	// requestWeight stands for the memory that a request takes until it commits.
	requestWeight = 256
)

// A Request is a group of entries that land together and in order, or not at all.
type Request struct {
	Kind   RequestKind
	Client ClientID
	Number uint64
	// Since is a length that the log had before the request was first sent. If
	// the retry table no longer reaches back to it, the request is refused.
	Since uint64
	// After, unless zero, is the digest of a request that must have committed first.
	After   digest.Digest
	Entries Entries // at least one

	// Seal sets these.
	Leaves []digest.Digest
	Digest digest.Digest
}

// Encode writes q.
func (q *Request) Encode(w *codec.Writer) {
	q.encodeName(w, q.Since)
	w.Bytes(q.Entries.packed)
}

func (q *Request) encodeName(w *codec.Writer, since uint64) {
	w.U8(uint8(q.Kind))
	w.Fixed(q.Client[:])
	w.U64(q.Number)
	w.U64(since)
	q.After.Encode(w)
}

// Decode reads q, whose entries stay in the reader's bytes.
func (q *Request) Decode(r *codec.Reader) {
	q.Kind = RequestKind(r.U8())
	r.Fixed(q.Client[:])
	q.Number, q.Since = r.U64(), r.U64()
	q.After.Decode(r)
	var err error
	switch q.Entries, err = ParseEntries(r.Bytes(MaxRequestBytes)); {
	case err != nil:
		r.Failf("%v", err)
	case q.Entries.count == 0 || q.Kind > MemberChange:
		r.Failf("a request of kind %d with %d entries", q.Kind, q.Entries.count)
	}
}

// Size is the length of q's encoding.
func (q *Request) Size() int { return requestHeaderBytes + len(q.Entries.packed) }

// Weight is what q counts against every bound: its bytes, and the memory that
// its hashes take until it commits.
func (q *Request) Weight() int { return q.Size() + requestWeight + digest.Size*q.Entries.count }
