package digest

import (
	"crypto/sha256"
	"hash"
	"unsafe"

	"github.com/carousel-log/carousel/internal/base/codec"
)

// Encode writes d.
func (d *Digest) Encode(w *codec.Writer) { w.Fixed(d[:]) }

// Decode reads d.
func (d *Digest) Decode(r *codec.Reader) { r.Fixed(d[:]) }

// A Domain is the first byte of what is hashed, so that no value of one type
// has the digest of a value of another.
type Domain uint8

// The domains. The first two are those of RFC 6962.
const (
	Leaf Domain = iota
	Node
	RequestName
	Request
	Batch
	Lanes
	Block
	Report
	Membership
)

// Start returns a writer that holds the domain and has room for size more bytes.
func (d Domain) Start(size int) codec.Writer {
	return append(make(codec.Writer, 0, 1+size), byte(d))
}

// Of hashes v's encoding in this domain.
func (d Domain) Of(v codec.Value) Digest {
	w := d.Start(255)
	v.Encode(&w)
	return Of(w)
}

// A Stream hashes a domain and then a run of digests.
type Stream struct{ hash hash.Hash }

// Stream starts one in this domain.
func (d Domain) Stream() Stream {
	s := Stream{sha256.New()}
	s.hash.Write([]byte{byte(d)})
	return s
}

// Add hashes more digests.
func (s Stream) Add(digests ...Digest) { s.hash.Write(Bytes(digests)) }

// Digest returns the hash of all that was added.
func (s Stream) Digest() Digest { return Digest(s.hash.Sum(nil)) }

// Bytes views digests as their bytes, without a copy.
func Bytes(digests []Digest) []byte {
	return unsafe.Slice((*byte)(unsafe.Pointer(unsafe.SliceData(digests))), len(digests)*Size)
}
