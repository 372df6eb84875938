package store

import (
	"errors"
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

// putPeaks keeps the peaks that the tree does not store. A proof that begins or ends
// with a block needs them, and would otherwise read a whole batch back.
func (c *nodeCache) putPeaks(f *merkle.Frontier) {
	for level, last := 0, len(f.Peaks)-1; level < merkle.StoredStride; level++ {
		if f.Length>>level&1 == 1 {
			c.put(place{level, f.Length>>level - 1}, f.Peaks[last])
			last--
		}
	}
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

// Node is a merkle.Nodes over the committed log.
func (r *Reader) Node(level int, index uint64) (digest.Digest, error) {
	v := r.view.Load()
	if index >= v.header().Length>>level {
		return digest.Digest{}, errors.New("the tree has no such node")
	}
	return r.node(v, place{level, index})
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
	number := merkle.StoredNumber(p.level, p.index)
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
func (r *Reader) leaf(index uint64) (digest.Digest, error) {
	var leaves [groupLeaves]digest.Digest
	var count uint64
	err := r.Read(index, func(salt merkle.Salt, entry []byte) bool {
		leaves[count] = merkle.Leaf(salt, entry)
		count++
		return (index+count)%groupLeaves != 0
	})
	for i := range count {
		r.nodes.put(place{0, index + i}, leaves[i])
	}
	return leaves[0], err
}
