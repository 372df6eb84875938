package store

import (
	"math/bits"
	"sync"

	"github.com/carousel-log/carousel/internal/base/digest"
	"github.com/carousel-log/carousel/internal/base/merkle"
)

const (
	// groupLeaves lie under one node of the lowest stored level. They are hashed again when needed.
	groupLeaves = 1 << merkle.StoredStride
	cachedNodes = 1024
)

// storedNodes returns how many nodes the tree's table holds for that many leaves.
// They lie in the order in which they were completed.
func storedNodes(length uint64) (count uint64) {
	for length >>= merkle.StoredStride; length > 0; length >>= merkle.StoredStride {
		count += length
	}
	return count
}

// A place names a node: the root of the leaves from index<<level up to (index+1)<<level.
type place struct {
	level int
	index uint64
}

func (p place) end() uint64 { return (p.index + 1) << p.level }

// A nodeCache holds nodes that proofs have needed, each in the one slot that its place picks.
type nodeCache struct {
	mutex sync.Mutex
	slots []cachedNode
}

type cachedNode struct {
	place
	node digest.Digest
}

// slot needs the mutex.
func (c *nodeCache) slot(p place) *cachedNode {
	if c.slots == nil {
		c.slots = make([]cachedNode, cachedNodes)
	}
	return &c.slots[(p.index+uint64(p.level)*97)%cachedNodes]
}

func (c *nodeCache) get(p place) (digest.Digest, bool) {
	c.mutex.Lock()
	defer c.mutex.Unlock()
	slot := c.slot(p)
	return slot.node, slot.place == p && !slot.node.IsZero()
}

func (c *nodeCache) put(p place, node digest.Digest) {
	c.mutex.Lock()
	defer c.mutex.Unlock()
	*c.slot(p) = cachedNode{p, node}
}

// Prove is merkle.Prove in the tree of a length that the log has had.
func (r *Reader) Prove(first, count, length uint64) ([]digest.Digest, error) {
	v := r.view.Load()
	if first < v.base.frontier.Length {
		return nil, v.trimmed()
	}
	nodes := func(level int, index uint64) (digest.Digest, error) { return r.node(v, place{level, index}) }
	if length > v.header().Length {
		length = 0 // which merkle.Prove refuses
	}
	return merkle.Prove(nodes, first, count, length)
}

// frontier returns the tree's frontier at a length that is not below the base.
func (r *Reader) frontier(v *view, length uint64) (merkle.Frontier, error) {
	frontier := merkle.Frontier{Length: length}
	for level := bits.Len64(length) - 1; level >= 0; level-- {
		if length>>level&1 == 1 {
			peak, err := r.node(v, place{level, length>>level - 1})
			if err != nil {
				return frontier, err
			}
			frontier.Peaks = append(frontier.Peaks, peak)
		}
	}
	return frontier, nil
}

func (r *Reader) node(v *view, p place) (node digest.Digest, err error) {
	// Of the trimmed entries, a proof of kept ones needs only the peaks.
	if kept := v.base.frontier; p.end() <= kept.Length {
		if kept.Length>>p.level != p.index+1 || p.index&1 == 1 {
			return node, v.trimmed()
		}
		return kept.Peaks[bits.OnesCount64(p.index)], nil
	}
	node, cached := r.nodes.get(p)
	switch {
	case cached:
		return node, nil
	case p.level == 0:
		return r.leaf(p.index)
	case p.level%merkle.StoredStride == 0:
		node, err = r.stored(v, p)
	default:
		node, err = r.fromChildren(v, p)
	}
	if err == nil {
		r.nodes.put(p, node)
	}
	return node, err
}

func (r *Reader) fromChildren(v *view, p place) (digest.Digest, error) {
	left, err := r.node(v, place{p.level - 1, 2 * p.index})
	if err != nil {
		return left, err
	}
	right, err := r.node(v, place{p.level - 1, 2*p.index + 1})
	return merkle.Parent(left, right), err
}

// stored reads a node, or works out a damaged one again.
func (r *Reader) stored(v *view, p place) (digest.Digest, error) {
	number := storedNodes(p.end()-1) + uint64(p.level/merkle.StoredStride-1)
	data, _, err := r.tree.Row(number)
	if err == nil {
		return digest.Digest(data), nil
	} else if !unreadable(err) {
		return digest.Digest{}, err
	}
	node, err := r.fromChildren(v, p)
	if err == nil && r.tree.Mend(number, node[:]) == nil {
		r.log.Warn("repaired a damaged node of the tree from the entries", "node", number)
	}
	return node, err
}

// leaf hashes an entry, and the rest of its group while it is at it.
func (r *Reader) leaf(index uint64) (leaf digest.Digest, err error) {
	next := index
	err = r.Read(index, func(salt merkle.Salt, entry []byte) bool {
		hashed := merkle.Leaf(salt, entry)
		if r.nodes.put(place{0, next}, hashed); next == index {
			leaf = hashed
		}
		next++
		return next%groupLeaves != 0
	})
	return leaf, err
}
