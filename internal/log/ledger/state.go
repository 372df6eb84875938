package ledger

import (
	"errors"

	"github.com/carousel-log/carousel/internal/base/codec"
	"github.com/carousel-log/carousel/internal/base/merkle"
	"github.com/carousel-log/carousel/internal/log/cluster"
	"github.com/carousel-log/carousel/internal/log/wire"
)

// A State is a ledger as it is stored. It is the same, byte for byte, at every
// replica that has committed the same block.
type State struct {
	Header        wire.Header
	Membership    cluster.Membership
	Lanes         []wire.Tip
	Frontier      merkle.Frontier
	Keys, Retries Rows // format 1 has no keys
}

// State returns a view that stays as it is while the ledger moves on. It copies no row.
func (l *Ledger) State() *State {
	return &State{l.head.Block.Header, l.ring.Membership, l.head.Lanes, l.head.Frontier, l.tables[keyTable].clone(), l.tables[retryTable].clone()}
}

// Parts returns the encoding of s, in parts that share the rows' memory.
func (s *State) Parts() (parts [][]byte) {
	var w codec.Writer
	s.encodeHead(&w)
	tables := []*Rows{&s.Keys, &s.Retries}
	if s.Membership.Format < 2 {
		tables = tables[1:]
	}
	for _, rows := range tables {
		rows.encodeBounds(&w)
		parts, w = append(parts, w), nil
		for _, run := range rows.From(0) {
			parts = append(parts, run)
		}
	}
	return parts
}

// Encode writes s.
func (s *State) Encode(w *codec.Writer) {
	for _, part := range s.Parts() {
		w.Fixed(part)
	}
}

// Decode reads s, whose rows stay in the reader's bytes.
func (s *State) Decode(r *codec.Reader) {
	if s.decodeHead(r); s.Membership.Format >= 2 {
		s.Keys.decode(r, capacity(&s.Membership, keyTable))
	}
	s.Retries.decode(r, capacity(&s.Membership, retryTable))
}

func (s *State) encodeHead(w *codec.Writer) {
	s.Header.Encode(w)
	s.Membership.Encode(w)
	codec.WriteList(w, s.Lanes)
	s.Frontier.Encode(w)
}

func (s *State) decodeHead(r *codec.Reader) {
	s.Header.Decode(r)
	s.Membership.Decode(r)
	s.Lanes = codec.ReadList[wire.Tip](r, cluster.MaxMembers)
	s.Frontier.Decode(r)
}

// An Outline is a State as a checkpoint holds it. From format 2 on it has only
// the bounds of its tables, whose rows are stored apart: see Rows.Load.
type Outline State

// HoldsRows reports whether the encoding includes the rows.
func (o *Outline) HoldsRows() bool { return o.Membership.Format < 2 }

// Encode writes o.
func (o *Outline) Encode(w *codec.Writer) {
	if o.HoldsRows() {
		(*State)(o).Encode(w)
		return
	}
	(*State)(o).encodeHead(w)
	o.Keys.encodeBounds(w)
	o.Retries.encodeBounds(w)
}

// Decode reads o.
func (o *Outline) Decode(r *codec.Reader) {
	if (*State)(o).decodeHead(r); o.HoldsRows() {
		o.Retries.decode(r, capacity(&o.Membership, retryTable))
		return
	}
	o.Keys.decodeBounds(r, capacity(&o.Membership, keyTable))
	o.Retries.decodeBounds(r, capacity(&o.Membership, retryTable))
}

// Validate says why s cannot be the state after its own block, given any ring of its cluster.
func (s *State) Validate(ring *cluster.Ring) error {
	if err := s.Membership.Validate(); err != nil {
		return err
	}
	if len(s.Lanes) != ring.Next(s.Membership).Size() || s.Frontier.Length != s.Header.Length || s.Frontier.Root() != s.Header.Root {
		return errors.New("the stored state does not match its own block")
	}
	return nil
}

// Restore returns the ledger that s was taken from, given any ring of its cluster.
func Restore(ring *cluster.Ring, s *State) (*Ledger, error) {
	if err := s.Validate(ring); err != nil {
		return nil, err
	}
	l := &Ledger{ring: ring.Next(s.Membership), tables: tables{retryTable: newTable(&s.Retries), keyTable: newTable(&s.Keys)}}
	l.head = &Outcome{
		Block: wire.Block{Header: s.Header}, ID: s.Header.ID(),
		Lanes: s.Lanes, Frontier: s.Frontier, tables: l.tables.following(),
	}
	return l, nil
}
