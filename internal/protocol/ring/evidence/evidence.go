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

// A Set holds one proof for each member that was caught.
type Set struct {
	*engine.Env
	Store  *store.Store
	Peers  *peers.Table
	Outbox *outbox.Outbox

	held []*wire.Evidence
}

// Signed is a statement with its signature.
type Signed struct {
	Statement wire.Statement
	Signature sign.Signature
}

// Recover takes up what the store kept. BeginEpoch follows.
func (s *Set) Recover(stored []*wire.Evidence) { s.held = stored }

// All returns the proofs. The slice is never written again.
func (s *Set) All() []*wire.Evidence { return s.held }

// Convicted reports whether a member was caught lying with the key that it has now.
func (s *Set) Convicted(id cluster.ID) bool {
	return slices.ContainsFunc(s.held, func(e *wire.Evidence) bool { return e.Member == id })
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

// Receive keeps the first evidence against each member, and tells everybody.
func (s *Set) Receive(evidence *wire.Evidence) error {
	if s.Convicted(evidence.Member) || s.moot(evidence) {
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
	s.held = append(slices.Clip(s.held), evidence)
	s.Outbox.Flush() // so that it outlasts a crash
	for _, p := range s.Peers.Linked() {
		s.Send(p.ID, evidence)
	}
	return nil
}

// SendTo hands a peer all the evidence.
func (s *Set) SendTo(p *peers.Peer) {
	for _, evidence := range s.held {
		s.Send(p.ID, evidence)
	}
}
