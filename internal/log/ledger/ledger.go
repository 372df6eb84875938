// Package ledger turns ordered batches into the log: it skips retries, assigns
// indexes and grows the tree. Every replica gets the same result from the same
// blocks. It does no I/O.
package ledger

import (
	"github.com/carousel-log/carousel/internal/base/digest"
	"github.com/carousel-log/carousel/internal/log/cluster"
	"github.com/carousel-log/carousel/internal/log/wire"
)

// A Ledger is the state after the last committed block. Blocks above it are
// Outcomes, which leave it untouched until they commit, so nothing is ever undone.
type Ledger struct {
	ring   *cluster.Ring
	head   *Outcome
	tables tables
}

// New returns the ledger of an empty log, given the ring of epoch 0.
func New(ring *cluster.Ring) *Ledger {
	header := wire.Genesis(ring.Cluster)
	head := &Outcome{Block: wire.Block{Header: header}, ID: header.ID(), Lanes: emptyLanes(ring)}
	return &Ledger{ring: ring, head: head}
}

func emptyLanes(ring *cluster.Ring) []wire.Tip {
	lanes := make([]wire.Tip, ring.Size())
	for position := range lanes {
		lanes[position].Origin = ring.At(position)
	}
	return lanes
}

// Ring returns the members that order the next block.
func (l *Ledger) Ring() *cluster.Ring { return l.ring }

// Head returns the last committed block, as a parent for Extend and Apply. Only
// its Block's header, ID, Lanes and Frontier are set.
func (l *Ledger) Head() *Outcome { return l.head }

// Find returns the first index of a committed request that is still remembered.
func (l *Ledger) Find(request digest.Digest) (first uint64, found bool) {
	if first, found = l.tables[retryTable].find(IDOf(request), 0); found {
		return first, true
	}
	return l.FindKeyed(IDOf(request))
}

// FindKeyed is Find for a request that has an idempotency key.
func (l *Ledger) FindKeyed(request RequestID) (first uint64, found bool) {
	return l.tables[l.tableOf(true)].find(request, 0)
}

// A KeyReach says which idempotency keys are remembered.
type KeyReach struct {
	Count, Limit uint64 // of requests; in format 1, those without a key count too
	From         uint64 // every key that landed at this index or later is remembered
}

// Keys says how far back the idempotency keys reach.
func (l *Ledger) Keys() KeyReach {
	which := l.tableOf(true)
	return KeyReach{l.tables[which].Count(), capacity(&l.ring.Membership, which), l.viewAfter(l.head, which).horizon}
}

func (l *Ledger) tableOf(keyed bool) int {
	if keyed && l.ring.Format >= 2 {
		return keyTable
	}
	return retryTable
}

// Commit makes a child of the head the head. If it ends its epoch, the ring changes.
func (l *Ledger) Commit(outcome *Outcome) {
	if outcome.Block.Parent != l.head.ID.Digest {
		panic("ledger: a committed block does not extend the one before it")
	}
	for which := range l.tables {
		l.tables[which].take(&outcome.tables[which].Rows, capacity(&l.ring.Membership, which))
	}
	outcome.parent = nil
	l.head = &Outcome{
		Block: wire.Block{Header: outcome.Block.Header}, ID: outcome.ID,
		Lanes: outcome.Lanes, Frontier: outcome.Frontier,
	}
	if outcome.Next != nil {
		l.enter(*outcome.Next)
	}
	l.head.tables = l.tables.following()
}

// enter starts an epoch. Format 1 does not record which requests had a key, so
// when it ends all that are remembered count as keyed.
func (l *Ledger) enter(members cluster.Membership) {
	if l.ring.Format < 2 && members.Format >= 2 {
		l.tables[keyTable] = newTable(&l.tables[retryTable].Rows)
	}
	l.ring = l.ring.Next(members)
	l.head.Lanes = emptyLanes(l.ring)
}
