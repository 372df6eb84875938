package lostquorum

import (
	"fmt"
	"slices"
	"strings"

	"github.com/carousel-log/carousel/internal/log/cluster"
	"github.com/carousel-log/carousel/internal/log/wire"
)

// A choice finds the blocks above the highest certificate that may have committed,
// with a certificate that only lost members and clients saw.
type choice struct {
	ring      *cluster.Ring
	all       survivors
	witnesses survivors
	prefer    []cluster.ID
}

// A ForkError says that the survivors cannot tell which of some blocks committed.
// It takes a sequencer that lied, or survivors so few that one of them may be lying.
type ForkError struct {
	Blocks  []wire.Block
	Holders [][]cluster.ID
}

func (e *ForkError) Error() string {
	var sides []string
	for i, block := range e.Blocks {
		sides = append(sides, fmt.Sprintf("members %v hold block %v, which ends at length %d with root %s", e.Holders[i], block.ID(), block.Length, block.Root.Short()))
	}
	return "the survivors cannot tell which of these blocks was acknowledged, if any was: " + strings.Join(sides, "; ")
}

// liars is how many of the witnesses may lie: F at most, and F+1 of them do not.
func (c *choice) liars() int { return min(c.ring.Faulty(), len(c.witnesses)-c.ring.Faulty()-1) }

func (c *choice) above(floor wire.BlockID) ([]wire.Block, error) {
	if c.ring.Tolerate == cluster.Third {
		return c.highestLock(floor), nil
	}
	var kept []wire.Block
	for {
		block, err := c.child(floor)
		if block == nil {
			return kept, err
		}
		kept, floor = append(kept, *block), block.ID()
	}
}

// highestLock is the rule among 3F+1 members. A block commits once a quorum has
// synced a lock on it, every higher lock extends it, and no lock can be forged.
func (c *choice) highestLock(floor wire.BlockID) (kept []wire.Block) {
	var highest wire.Rank
	for _, s := range c.all {
		first := slices.IndexFunc(s.Accepted, func(block wire.Block) bool { return block.Parent == floor.Digest })
		if first >= 0 && s.Lock != nil && s.Lock.Block.Height > floor.Height && s.Lock.Rank().Compare(highest) > 0 {
			highest, kept = s.Lock.Rank(), s.Accepted[first:][:s.Lock.Block.Height-floor.Height]
		}
	}
	return kept
}

// child is the rule among 5F+1 members. It returns the block after parent that may have committed, or nil.
func (c *choice) child(parent wire.BlockID) (*wire.Block, error) {
	fork := new(ForkError)
	for _, s := range c.witnesses {
		for _, block := range s.Accepted {
			seen := slices.ContainsFunc(fork.Blocks, func(other wire.Block) bool { return other.Header == block.Header })
			if block.Parent == parent.Digest && block.Epoch == c.ring.Epoch && !seen && c.mayHaveCommitted(block.ID()) {
				fork.Blocks, fork.Holders = append(fork.Blocks, block), append(fork.Holders, c.witnesses.holding(block.ID()).ids())
			}
		}
	}
	switch len(fork.Blocks) {
	case 0:
		return nil, nil
	case 1:
		return &fork.Blocks[0], nil
	}
	for _, preferred := range c.prefer {
		if i := slices.IndexFunc(fork.Holders, func(holders []cluster.ID) bool { return slices.Contains(holders, preferred) }); i >= 0 {
			return &fork.Blocks[i], nil
		}
	}
	return nil, fork
}

// mayHaveCommitted reports whether few enough liars explain the reports, had the block
// committed in some configuration. All but F correct voters accepted it then, and
// whoever has adopted a later configuration holds it too.
func (c *choice) mayHaveCommitted(id wire.BlockID) bool {
	return slices.ContainsFunc(c.witnesses.holding(id), func(holder survivor) bool {
		contradict, absent := 0, 0
		for _, s := range c.witnesses {
			switch holds := s.accepts(id); {
			case !holds && s.epoch() == holder.epoch() && s.Adopted > holder.Adopted:
				contradict++
			case !holds || s.Adopted < holder.Adopted:
				absent++
			}
		}
		return contradict+max(0, absent-c.ring.Faulty()) <= c.liars()
	})
}
