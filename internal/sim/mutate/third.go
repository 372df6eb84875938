package mutate

import (
	"strings"

	"github.com/carousel-log/carousel/internal/log/cluster"
)

const thirdPrefix = "third-"

// tolerate returns the rule that the seeds which hunt a mutant start under.
func (m Mutation) tolerate() cluster.Tolerance {
	if strings.HasPrefix(m.Name, thirdPrefix) {
		return cluster.Third
	}
	return cluster.Fifth
}

// thirdMutations each break one rule of those for 3F+1 members.
func thirdMutations() (all []Mutation) {
	const (
		third = "internal/protocol/ring/agreement/third.go"
		tree  = "internal/protocol/ring/blocks/tree.go"
	)
	for _, m := range []seededMutation{
		{"two-steps", "the first quorum of votes commits", []Edit{
			{third, "NewTally(s.ring, ballot.Statement(wire.ActLock)), ", ""},
		}},
		{"small", "a quorum is one too small", []Edit{smallQuorum}},
		{"unsynced", "a crash forgets the lock", []Edit{
			{engine, "e.Outbox.Sync(e.Blocks.State.Promise)",
				"e.Outbox.Sync(func(p wire.Promise) wire.Promise { p.Chain.Lock, p.Lock = wire.Rank{}, nil; return p }(e.Blocks.State.Promise))"},
		}},
		{"late-lock", "a replica confirms a lock of a configuration that it has left", []Edit{
			{state, "if !s.Open(lock.Configuration) || !s.Chain.Holds(lock.Block) {", "if lock.Configuration != s.Adopted || !s.Chain.Holds(lock.Block) {"},
			{tree, "t.rounds, t.base, t.sought = nil, nil, wire.BlockID{}", "t.base, t.sought = nil, wire.BlockID{}"},
		}},
		{"lower-lock", "a late lock lowers the replica's own", []Edit{
			{state, "if lock.Rank().Compare(s.Chain.Lock) > 0 {", "if true {"},
		}},
		{"by-height", "the base is the highest lock, whatever its configuration", []Edit{
			{third, "chain.Lock.Compare(highest.Rank()) > 0", "block.Height > highest.Block.Height"},
			{third, "return s.lockOf(a.Reports).Rank().Compare(s.lockOf(b.Reports).Rank())",
				"return int(s.lockOf(a.Reports).Block.Height) - int(s.lockOf(b.Reports).Block.Height)"},
		}},
		{"unproven", "a reported lock needs no votes", []Edit{
			{third, "return message.Lock.Verify(s.ring)", "return nil"},
		}},
		{"vote-early", "a replica votes before it has adopted the base", []Edit{voteEarly}},
	} {
		all = append(all, Mutation{Name: thirdPrefix + m.name, Fault: m.fault, Edits: m.edits})
	}
	return all
}
