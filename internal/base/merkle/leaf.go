package merkle

import (
	"crypto/sha256"

	"github.com/carousel-log/carousel/internal/base/digest"
	"github.com/carousel-log/carousel/internal/base/multisha"
)

// A Salt ties a leaf to the request that brought it, and keeps the holder of a
// proof from guessing the entries beside the one proved.
type Salt [16]byte

// Leaf hashes one entry.
func Leaf(salt Salt, entry []byte) digest.Digest {
	const prefix = 1 + len(salt)
	var buffer [512]byte
	buffer[0] = byte(digest.Leaf)
	copy(buffer[1:], salt[:])
	if len(entry) <= len(buffer)-prefix {
		return digest.Of(buffer[:prefix+copy(buffer[prefix:], entry)])
	}
	hash := sha256.New()
	hash.Write(buffer[:prefix])
	hash.Write(entry)
	return digest.Digest(hash.Sum(buffer[:0]))
}

// A LeafHasher hashes many entries, several times as fast as Leaf would.
type LeafHasher struct{ hasher *multisha.Hasher }

// NewLeafHasher returns one that must be closed.
func NewLeafHasher() LeafHasher { return LeafHasher{multisha.New(digest.Leaf)} }

// Add sets leaf by the time that Close returns. Until then salt and entry must not change.
func (h LeafHasher) Add(leaf *digest.Digest, salt *Salt, entry []byte) {
	h.hasher.Add(leaf, salt[:], entry)
}

// Close sets the leaves that are still to be set.
func (h LeafHasher) Close() { h.hasher.Close() }
