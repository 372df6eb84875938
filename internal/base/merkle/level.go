package merkle

import (
	"math/bits"

	"github.com/carousel-log/carousel/internal/base/digest"
)

// A Tree names the log's first entries.
type Tree struct {
	Length uint64
	Root   digest.Digest
}

// A Run is nodes side by side on one level. The leaves are level 0.
type Run struct {
	Level        int
	First, Count uint64
}

// Within reports whether a tree of that length has completed the nodes.
func (r Run) Within(length uint64) bool {
	return r.Level >= 0 && inside(r.First, r.Count, length>>r.Level)
}

// Prove returns the proof of the leaves under the nodes, in the tree of the given length.
func (r Run) Prove(nodes Nodes, length uint64) ([]digest.Digest, error) {
	return Prove(nodes, r.First<<r.Level, r.Count<<r.Level, length)
}

// Root returns the hash of the tree of the given length, which is not 0.
func Root(nodes Nodes, length uint64) (digest.Digest, error) { return subtree(nodes, 0, length) }

// Upward puts the proof of one leaf in the order of RFC 6962: from the leaf to the root.
func Upward(proof []digest.Digest, index, length uint64) []digest.Digest {
	upward := make([]digest.Digest, len(proof))
	for low, high := uint64(0), length; len(proof) > 0; {
		last := len(proof) - 1
		if middle := split(low, high); index < middle {
			upward[last], proof, high = proof[last], proof[:last], middle
		} else {
			upward[last], proof, low = proof[0], proof[1:], middle
		}
	}
	return upward
}

// Consistency returns RFC 6962's proof that the tree of a length extends its first old
// leaves, where 0 < old < length. It takes the leaf at index old, and that leaf's proof.
func Consistency(leaf digest.Digest, proof []digest.Digest, old, length uint64) []digest.Digest {
	// Below the old tree's last peak, the leaf's siblings all lie to its right. With them it makes that peak's sibling.
	upward, peaks := Upward(proof, old, length), bits.OnesCount64(old)
	below := 0
	for ; below < bits.TrailingZeros64(old) && old+1<<below < length; below++ {
		leaf = Parent(leaf, upward[below])
	}
	consistency := append([]digest.Digest{upward[below], leaf}, upward[below+1:]...)
	if peaks == 1 {
		return consistency[1:] // The verifier has the old root.
	}
	return consistency
}
