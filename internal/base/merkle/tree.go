// Package merkle is the append-only tree over the log's entries. It has the
// shape and the hashes of RFC 6962; a leaf's data is a salt and then the entry.
package merkle

import (
	"math/bits"
	"slices"
	"sync"

	"github.com/carousel-log/carousel/internal/base/codec"
	"github.com/carousel-log/carousel/internal/base/digest"
	"github.com/carousel-log/carousel/internal/base/multisha"
)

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

// StoredNodes returns how many nodes on the stored levels a tree of that many leaves has completed.
func StoredNodes(length uint64) (count uint64) {
	for length >>= StoredStride; length > 0; length >>= StoredStride {
		count += length
	}
	return count
}

// StoredNumber returns the place, in the order of completion, of a node on a stored level.
func StoredNumber(level int, index uint64) uint64 {
	return StoredNodes((index+1)<<level-1) + uint64(level/StoredStride-1)
}

// maxLength keeps appending from overflowing a length that was decoded.
const maxLength = 1 << 63

// A Frontier is all of a tree that appending needs: the roots of its largest
// complete subtrees, from the left.
type Frontier struct {
	Length uint64
	Peaks  []digest.Digest // one for each bit that is set in Length
}

// Clone returns a frontier that grows apart from f.
func (f *Frontier) Clone() Frontier { return Frontier{f.Length, slices.Clone(f.Peaks)} }

// rooms are empty slices, whose capacity holds a level of nodes while Append runs.
var rooms = sync.Pool{New: func() any { return new([]digest.Digest) }}

// Append adds leaves. It appends to upper each node that they complete on a
// stored level above the leaves, in the order of completion, lower levels first.
func (f *Frontier) Append(leaves, upper []digest.Digest) []digest.Digest {
	first, length := f.Length, f.Length+uint64(len(leaves))
	before, kept := StoredNodes(first), len(upper)
	upper = append(upper, make([]digest.Digest, StoredNodes(length)-before)...)
	peaks, room := make([]digest.Digest, 0, 8), rooms.Get().(*[]digest.Digest)
	defer rooms.Put(room)
	*room = slices.Grow(*room, (len(leaves)+1)/2)
	// The tree grows a level at a time. The new nodes on each begin at index first>>level.
	for level, nodes := 0, leaves; len(nodes) > 0; level++ {
		if level > 0 && level%StoredStride == 0 {
			for i, node := range nodes {
				upper[kept+int(StoredNumber(level, first>>level+uint64(i))-before)] = node
			}
		}
		if length>>level&1 == 1 {
			peaks = append(peaks, nodes[len(nodes)-1])
		}
		nodes = f.parents((*room)[:cap(*room)], nodes, first>>level)
	}
	slices.Reverse(peaks)
	f.Length, f.Peaks = length, append(f.Peaks, peaks...)
	return upper
}

// parents hashes the nodes of one level, from index first on, into room, which
// may hold them. If the first is a right child, its sibling is the last peak.
func (f *Frontier) parents(room, nodes []digest.Digest, first uint64) []digest.Digest {
	joined := int(first & 1)
	if joined == 1 {
		last := len(f.Peaks) - 1
		room[0], f.Peaks = Parent(f.Peaks[last], nodes[0]), f.Peaks[:last]
	}
	parents := room[:(joined+len(nodes))/2]
	multisha.Pairs(parents[joined:], digest.Node, nodes[joined:])
	return parents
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
	if len(f.Peaks) != bits.OnesCount64(f.Length) || f.Length > maxLength {
		r.Failf("a tree of %d leaves has no %d peaks", f.Length, len(f.Peaks))
	}
}
