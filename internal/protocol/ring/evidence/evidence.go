// Package evidence keeps the proofs that members have signed two things for one place.
package evidence

import (
	"slices"

	"github.com/carousel-log/carousel/internal/base/sign"
	"github.com/carousel-log/carousel/internal/log/cluster"
	"github.com/carousel-log/carousel/internal/log/wire"
	"github.com/carousel-log/carousel/internal/protocol/engine"
	"github.com/carousel-log/carousel/internal/protocol/outbox"
	"github.com/carousel-log/carousel/internal/protocol/ring/peers"
	"github.com/carousel-log/carousel/internal/storage/store"
)

// A Set holds the latest proof against each member that was caught. A proof is
// kept for as long as the key is a member's, and convicts for its own epoch alone: a
// replica that lost its disk may sign twice, and a change of members makes it whole.
type Set struct {
	*engine.Env
	Store  *store.Store
	Peers  *peers.Table
	Outbox *outbox.Outbox

	held    []*wire.Evidence
	reached peers.Notes[uint64] // the epoch that each peer has claimed on its present link
}

// Signed is a statement with its signature.
type Signed struct {
	Statement wire.Statement
	Signature sign.Signature
}

// Recover takes up what the store kept. BeginEpoch follows.
func (s *Set) Recover(stored []*wire.Evidence) {
	for _, evidence := range stored {
		s.keep(evidence)
	}
}

func (s *Set) keep(evidence *wire.Evidence) {
	s.held = append(slices.DeleteFunc(slices.Clone(s.held), func(e *wire.Evidence) bool { return e.Member == evidence.Member }), evidence)
}

// All returns the proofs. The slice is never written again.
func (s *Set) All() []*wire.Evidence { return s.held }

// Convicted reports whether a member was caught lying in this epoch.
func (s *Set) Convicted(id cluster.ID) bool { return s.caughtSince(id, s.Ring.Epoch) }

func (s *Set) caughtSince(id cluster.ID, epoch uint64) bool {
	return slices.ContainsFunc(s.held, func(e *wire.Evidence) bool { return e.Member == id && e.Epoch() >= epoch })
}

// Convictions counts the members that were caught lying in this epoch.
func (s *Set) Convictions() (count int) {
	for _, evidence := range s.held {
		if evidence.Epoch() == s.Ring.Epoch {
			count++
		}
	}
	return count
}

// BeginEpoch keeps the evidence against keys that are still members'.
func (s *Set) BeginEpoch() { s.held = slices.DeleteFunc(slices.Clone(s.held), s.moot) }

func (s *Set) moot(e *wire.Evidence) bool {
	history := s.Store.Memberships()
	if e.Epoch() >= uint64(len(history)) {
		return true
	}
	then, _ := history[e.Epoch()].Member(e.Member)
	now, member := s.Ring.Member(e.Member)
	return !member || then.Key != now.Key
}

// Convict makes evidence of two statements by one member, if they conflict and both hold.
func (s *Set) Convict(member cluster.ID, first, second Signed) {
	// An unchecked vote may be a forgery, which proves nothing.
	_ = s.Receive(&wire.Evidence{
		Member:     member,
		Statements: [2]wire.Statement{first.Statement, second.Statement},
		Signatures: [2]sign.Signature{first.Signature, second.Signature},
	})
}

// Receive keeps the first evidence against each member in an epoch, and tells everybody.
func (s *Set) Receive(evidence *wire.Evidence) error {
	if s.caughtSince(evidence.Member, evidence.Epoch()) || s.moot(evidence) {
		return nil
	}
	s.Spend(engine.LookupCost)
	if err := evidence.Verify(s.Store.Memberships().Ring(evidence.Epoch(), s.Ring.Verifier)); err != nil {
		return err
	}
	if s.Failed(s.Store.PutEvidence(evidence)) {
		return nil
	}
	s.Log.Warn("a member signed two conflicting messages", "member", evidence.Member)
	s.keep(evidence)
	s.Outbox.Flush() // so that it outlasts a crash
	for _, p := range s.Peers.Linked() {
		s.Send(p.ID, evidence)
	}
	return nil
}

// SendTo hands a peer all the evidence.
func (s *Set) SendTo(p *peers.Peer) {
	*s.reached.Of(p.ID) = 0
	for _, evidence := range s.held {
		s.Send(p.ID, evidence)
	}
}

// Reached hands a peer that has moved on to an epoch the evidence that it could not check before.
func (s *Set) Reached(p *peers.Peer, epoch uint64) {
	before := s.reached.Of(p.ID)
	if epoch <= *before {
		return
	}
	for _, evidence := range s.held {
		if *before < evidence.Epoch() && evidence.Epoch() <= epoch {
			s.Send(p.ID, evidence)
		}
	}
	*before = epoch
}
