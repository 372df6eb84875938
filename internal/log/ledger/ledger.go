// Package ledger turns ordered batches into the log: it skips retries, assigns
// indexes and grows the tree. Every replica gets the same result from the same
// blocks. It does no I/O.
package ledger

import (
	"errors"
	"slices"

	"github.com/carousel-log/carousel/internal/base/codec"
	"github.com/carousel-log/carousel/internal/base/digest"
	"github.com/carousel-log/carousel/internal/base/merkle"
	"github.com/carousel-log/carousel/internal/log/cluster"
	"github.com/carousel-log/carousel/internal/log/wire"
)

// A Ledger is the state after the last committed block. Blocks above it are
// Outcomes, which leave it untouched until they commit, so nothing is ever undone.
type Ledger struct {
	ring  *cluster.Ring
	head  *Outcome
	table table
}

// New returns the ledger of an empty log, given the ring of epoch 0.
func New(ring *cluster.Ring) *Ledger {
	header := wire.Genesis(ring.Cluster)
	head := &Outcome{Block: wire.Block{Header: header}, ID: header.ID(), Lanes: emptyLanes(ring), table: newTable(0)}
	return &Ledger{ring: ring, head: head, table: newTable(0)}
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
	return l.table.find(keyOf(request), 0)
}

// Commit makes a child of the head the head. If it ends its epoch, the ring changes.
func (l *Ledger) Commit(outcome *Outcome) {
	if outcome.Block.Parent != l.head.ID.Digest {
		panic("ledger: a committed block does not extend the one before it")
	}
	for _, r := range outcome.table.rows {
		l.table.add(r)
	}
	l.table.forget(l.oldest(l.table.end()))
	outcome.parent = nil
	l.head = &Outcome{
		Block: wire.Block{Header: outcome.Block.Header}, ID: outcome.ID,
		Lanes: outcome.Lanes, Frontier: outcome.Frontier, table: newTable(l.table.end()),
	}
	if outcome.Next != nil {
		l.ring = l.ring.Next(*outcome.Next)
		l.head.Lanes = emptyLanes(l.ring)
	}
}

// oldest returns the lowest serial remembered when the log has that many requests.
func (l *Ledger) oldest(requests uint64) uint64 {
	return requests - min(requests, uint64(l.ring.Remembered))
}

// A State is a ledger as it is stored. It is the same, byte for byte, at every
// replica that has committed the same block.
type State struct {
	Header     wire.Header
	Membership cluster.Membership
	Lanes      []wire.Tip
	Frontier   merkle.Frontier

	start uint64
	rows  []row
}

// State returns a view that stays as it is while the ledger moves on.
func (l *Ledger) State() *State {
	return &State{l.head.Block.Header, l.ring.Membership, l.head.Lanes, l.head.Frontier, l.table.start, slices.Clip(l.table.rows)}
}

// Encode writes s.
func (s *State) Encode(w *codec.Writer) {
	s.Header.Encode(w)
	s.Membership.Encode(w)
	codec.WriteList(w, s.Lanes)
	s.Frontier.Encode(w)
	w.U64(s.start)
	codec.WriteList(w, s.rows)
}

// Decode reads s.
func (s *State) Decode(r *codec.Reader) {
	s.Header.Decode(r)
	s.Membership.Decode(r)
	s.Lanes = codec.ReadList[wire.Tip](r, cluster.MaxMembers)
	s.Frontier.Decode(r)
	s.start, s.rows = r.U64(), codec.ReadList[row](r, int(s.Membership.Remembered))
}

// Restore returns the ledger that s was taken from, given any ring of its cluster.
func Restore(cluster *cluster.Ring, s *State) (*Ledger, error) {
	if err := s.Membership.Validate(); err != nil {
		return nil, err
	}
	l := &Ledger{ring: cluster.Next(s.Membership), table: newTable(s.start)}
	if len(s.Lanes) != l.ring.Size() || s.Frontier.Length != s.Header.Length || s.Frontier.Root() != s.Header.Root {
		return nil, errors.New("the stored state does not match its own block")
	}
	for _, r := range s.rows {
		l.table.add(r)
	}
	l.head = &Outcome{
		Block: wire.Block{Header: s.Header}, ID: s.Header.ID(),
		Lanes: s.Lanes, Frontier: s.Frontier, table: newTable(l.table.end()),
	}
	return l, nil
}
