package wire

import (
	"bytes"
	"slices"

	"github.com/carousel-log/carousel/internal/base/codec"
	"github.com/carousel-log/carousel/internal/base/digest"
	"github.com/carousel-log/carousel/internal/base/sign"
	"github.com/carousel-log/carousel/internal/log/cluster"
)

const batchHeaderBytes = 8 + 2 + 8 + digest.Size + len(sign.Signature{}) + 4

// A BatchHeader places a batch in its origin's lane. Lanes start empty in each epoch.
type BatchHeader struct {
	Epoch     uint64
	Origin    cluster.ID
	Timestamp uint64        // dense, from 1
	Previous  digest.Digest // zero in the first batch
	Signature sign.Signature
}

func (h *BatchHeader) encodePlace(w *codec.Writer) {
	w.U64(h.Epoch)
	w.U16(uint16(h.Origin))
	w.U64(h.Timestamp)
	h.Previous.Encode(w)
}

// Statement returns what the origin signs for the batch with that digest.
func (h *BatchHeader) Statement(batch digest.Digest) Statement {
	return Statement{Act: ActBatch, Epoch: h.Epoch, Height: h.Timestamp, Digest: batch}
}

// A Lease counts the users of a buffer that will be used again.
type Lease interface {
	Retain()
	Release()
}

// A Batch is the requests that one replica packed together. It is the only
// message that carries payload, and it does not change once it is made.
type Batch struct {
	BatchHeader
	Requests []Request
	// Lease, if set, owns the batch's bytes. Whoever uses them after the call
	// that brought the batch has returned must retain it.
	Lease Lease

	encoded  []byte
	digest   digest.Digest
	verified *cluster.Ring
}

// NextBatch returns how many requests from the front of a queue make a batch of
// about fullBytes, and whether waiting for more would be in vain.
func NextBatch(queue []*Request, fullBytes int) (count int, full bool) {
	bytes := 0
	for _, request := range queue {
		alone := request.Kind == MemberChange || queue[0].Kind == MemberChange
		if count == MaxBatchRequests || count > 0 && (alone || bytes+request.Size() > fullBytes*5/4) {
			return count, true
		}
		count, bytes = count+1, bytes+request.Size()
	}
	return count, bytes >= fullBytes*3/4
}

// NewBatch packs sealed requests, copying their entries. Sign completes it.
func NewBatch(header BatchHeader, requests []Request) *Batch {
	b := &Batch{BatchHeader: header, Requests: requests}
	// Joining the parts spares clearing a buffer that is about to be filled.
	heads, parts := make(codec.Writer, 0, batchHeaderBytes+len(requests)*requestHeaderBytes), make([][]byte, 0, 2*len(requests)+1)
	b.encodePlace(&heads)
	heads.Count(len(requests))
	for i := range requests {
		q := &requests[i]
		q.encodeName(&heads, q.Since)
		heads.Count(len(q.Entries.packed))
		parts, heads = append(parts, heads, q.Entries.packed), heads[len(heads):]
	}
	heads.Fixed(b.Signature[:])
	b.encoded = bytes.Join(append(parts, heads), nil)
	return b
}

// Sign signs a batch that NewBatch made.
func (b *Batch) Sign(ring *cluster.Ring, signer sign.Signer) {
	b.Signature = b.Statement(b.Digest()).Sign(ring, signer)
	copy(b.encoded[len(b.encoded)-len(b.Signature):], b.Signature[:])
}

// Bytes returns b's encoding without copying it.
func (b *Batch) Bytes() []byte { return b.encoded }

// Encode writes b.
func (b *Batch) Encode(w *codec.Writer) { w.Fixed(b.encoded) }

// Decode reads b, which keeps the reader's bytes. It hashes nothing.
func (b *Batch) Decode(r *codec.Reader) {
	start := r.Rest()
	*b = Batch{BatchHeader: BatchHeader{Epoch: r.U64(), Origin: cluster.ID(r.U16()), Timestamp: r.U64()}}
	b.Previous.Decode(r)
	b.Requests = codec.ReadList[Request](r, MaxBatchRequests)
	r.Fixed(b.Signature[:])
	b.encoded = start[:len(start)-len(r.Rest())]
	if len(b.Requests) == 0 || b.Timestamp == 0 || b.Weight() > MaxBatchWeight || len(b.encoded) > MaxMessageBytes {
		r.Failf("a batch with timestamp %d, %d requests, %d bytes and weight %d", b.Timestamp, len(b.Requests), len(b.encoded), b.Weight())
	}
	// Every replica checks a change's approvals, so one batch could otherwise cost each of them seconds.
	if len(b.Requests) > 1 && slices.ContainsFunc(b.Requests, func(q Request) bool { return q.Kind == MemberChange }) {
		r.Failf("a change of members shares its batch")
	}
}

// Weight is the sum of its requests' weights.
func (b *Batch) Weight() (weight int) {
	for i := range b.Requests {
		weight += b.Requests[i].Weight()
	}
	return weight
}

// Digest seals the requests that are not sealed yet, and hashes the batch. Only
// the first call does work, so a caller may make it ahead, on another core.
func (b *Batch) Digest() digest.Digest {
	if b.digest.IsZero() {
		unsealed := make([]*Request, 0, len(b.Requests))
		for i := range b.Requests {
			if b.Requests[i].Leaves == nil {
				unsealed = append(unsealed, &b.Requests[i])
			}
		}
		seal(unsealed)
		w := digest.Batch.Start(batchHeaderBytes + len(b.Requests)*(digest.Size+8))
		b.encodePlace(&w)
		for i := range b.Requests {
			request := &b.Requests[i]
			request.Digest.Encode(&w)
			w.U64(request.Since)
		}
		b.digest = digest.Of(w)
	}
	return b.digest
}

// Verify checks the origin's signature. Like Digest, it remembers its success.
func (b *Batch) Verify(ring *cluster.Ring) error {
	if b.verified != ring {
		if err := b.Statement(b.Digest()).Verify(ring, Vote{b.Origin, b.Signature}); err != nil {
			return err
		}
		b.verified = ring
	}
	return nil
}
