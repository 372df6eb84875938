package merkle

import (
	"errors"
	"math/bits"

	"github.com/carousel-log/carousel/internal/base/digest"
)

// ErrProof means that the entries are not at those indexes of that tree.
var ErrProof = errors.New("the proof does not lead to the certified root")

// Nodes returns the root of the complete subtree over the leaves from
// index<<level up to (index+1)<<level.
type Nodes func(level int, index uint64) (digest.Digest, error)

// split returns where RFC 6962 divides the leaves from low up to high.
func split(low, high uint64) uint64 { return low + 1<<(bits.Len64(high-low-1)-1) }

// inside reports whether count leaves from first lie in a tree of that length.
func inside(first, count, length uint64) bool {
	return count > 0 && first < length && count <= length-first
}

// Prove returns the proof of count leaves from first, in the tree of the given
// length: the roots of the largest subtrees outside them, from the left.
func Prove(nodes Nodes, first, count, length uint64) ([]digest.Digest, error) {
	if !inside(first, count, length) {
		return nil, errors.New("the entries to prove are not in the tree")
	}
	var proof []digest.Digest
	var walk func(low, high uint64) error
	walk = func(low, high uint64) error {
		switch {
		case high <= first || low >= first+count:
			root, err := subtree(nodes, low, high)
			proof = append(proof, root)
			return err
		case low >= first && high <= first+count:
			return nil
		}
		middle := split(low, high)
		if err := walk(low, middle); err != nil {
			return err
		}
		return walk(middle, high)
	}
	if err := walk(0, length); err != nil {
		return nil, err
	}
	return proof, nil
}

func subtree(nodes Nodes, low, high uint64) (digest.Digest, error) {
	if size := high - low; size&(size-1) == 0 {
		return nodes(bits.TrailingZeros64(size), low/size)
	}
	middle := split(low, high)
	left, err := subtree(nodes, low, middle)
	if err != nil {
		return left, err
	}
	right, err := subtree(nodes, middle, high)
	return Parent(left, right), err
}

// Verify checks that leaves begin at index first of the tree with that length and root.
func Verify(leaves []digest.Digest, first uint64, proof []digest.Digest, length uint64, root digest.Digest) error {
	return Tree{length, root}.Verify(0, leaves, first, proof)
}

// Verify checks that nodes begin at an index of one level of t.
func (t Tree) Verify(level int, nodes []digest.Digest, index uint64, proof []digest.Digest) error {
	if !(Run{level, index, uint64(len(nodes))}).Within(t.Length) {
		return ErrProof
	}
	first, count, used := index<<level, uint64(len(nodes))<<level, 0
	var walk func(low, high uint64) digest.Digest
	walk = func(low, high uint64) digest.Digest {
		switch {
		case high <= first || low >= first+count:
			if used++; used > len(proof) {
				return digest.Digest{}
			}
			return proof[used-1]
		case low >= first && high <= first+count:
			var subtree Frontier
			subtree.Append(nodes[(low-first)>>level:(high-first)>>level], nil)
			return subtree.Root()
		}
		middle := split(low, high)
		left := walk(low, middle)
		return Parent(left, walk(middle, high))
	}
	if computed := walk(0, t.Length); computed != t.Root || used != len(proof) {
		return ErrProof
	}
	return nil
}
