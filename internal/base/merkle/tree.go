// Package merkle is the append-only tree over the log's entries. It has the
// shape and the hashes of RFC 6962; a leaf's data is a salt and then the entry.
package merkle

import (
	"crypto/sha256"
	"math/bits"
	"slices"

	"github.com/carousel-log/carousel/internal/base/codec"
	"github.com/carousel-log/carousel/internal/base/digest"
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

// Parent hashes two children.
func Parent(left, right digest.Digest) digest.Digest {
	var buffer [1 + 2*digest.Size]byte
	buffer[0] = byte(digest.Node)
	copy(buffer[1:], left[:])
	copy(buffer[1+digest.Size:], right[:])
	return digest.Of(buffer[:])
}

// StoredStride is the distance between the levels that a store keeps: level 4,
// level 8 and so on. A node between two of them costs at most 7 hashes.
const StoredStride = 4

// A Frontier is all of a tree that appending needs: the roots of its largest
// complete subtrees, from the left.
type Frontier struct {
	Length uint64
	Peaks  []digest.Digest // one for each bit that is set in Length
}

// Clone returns a frontier that grows apart from f.
func (f *Frontier) Clone() Frontier { return Frontier{f.Length, slices.Clone(f.Peaks)} }

// Append adds leaves. It appends to upper each node that they complete on a
// stored level above the leaves, in the order of completion, lower levels first.
func (f *Frontier) Append(leaves, upper []digest.Digest) []digest.Digest {
	for _, node := range leaves {
		for level := 1; f.Length>>(level-1)&1 == 1; level++ {
			last := len(f.Peaks) - 1
			node, f.Peaks = Parent(f.Peaks[last], node), f.Peaks[:last]
			if level%StoredStride == 0 {
				upper = append(upper, node)
			}
		}
		f.Peaks = append(f.Peaks, node)
		f.Length++
	}
	return upper
}

// Root returns the hash of the whole tree.
func (f *Frontier) Root() digest.Digest {
	if len(f.Peaks) == 0 {
		return digest.Of(nil)
	}
	root := f.Peaks[len(f.Peaks)-1]
	for _, peak := range slices.Backward(f.Peaks[:len(f.Peaks)-1]) {
		root = Parent(peak, root)
	}
	return root
}

// Encode writes f.
func (f *Frontier) Encode(w *codec.Writer) {
	w.U64(f.Length)
	codec.WriteList(w, f.Peaks)
}

// Decode reads f.
func (f *Frontier) Decode(r *codec.Reader) {
	f.Length, f.Peaks = r.U64(), codec.ReadList[digest.Digest](r, 64)
	if len(f.Peaks) != bits.OnesCount64(f.Length) {
		r.Failf("a tree of %d leaves has no %d peaks", f.Length, len(f.Peaks))
	}
}
