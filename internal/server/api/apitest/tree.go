package apitest

import (
	"errors"
	"time"

	"github.com/carousel-log/carousel/internal/base/digest"
	"github.com/carousel-log/carousel/internal/base/merkle"
)

// Node implements api.Tree, from the entries that the replica claims. Of those
// that retention has dropped it has only the peaks, as a store does.
func (r *Replica) Node(level int, index uint64) (digest.Digest, error) {
	s, kept := r.state(), r.Status().FirstIndex
	low, high := index<<level, (index+1)<<level
	if peak := kept>>level == index+1 && index&1 == 0; high > uint64(len(s.Entries)) || high <= kept && !peak {
		return digest.Digest{}, errors.New("no such node")
	}
	var leaves []digest.Digest
	for i := low; i < high; i++ {
		leaves = append(leaves, merkle.Leaf(s.Salts[i], s.Entries[i]))
	}
	var subtree merkle.Frontier
	subtree.Append(leaves, nil)
	return subtree.Root(), nil
}

// Outgrown implements api.Tree.
func (r *Replica) Outgrown(uint64) (time.Time, bool) { return time.Now(), true }
