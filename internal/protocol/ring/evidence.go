package ring

import (
	"slices"

	"github.com/carousel-log/carousel/internal/base/sign"
	"github.com/carousel-log/carousel/internal/log/cluster"
	"github.com/carousel-log/carousel/internal/log/wire"
)

// convicted reports whether a member was caught lying with the key that it has now.
func (r *Engine) convicted(id cluster.ID) bool {
	return slices.ContainsFunc(r.evidence, func(e *wire.Evidence) bool { return e.Member == id })
}

// standing keeps the evidence against keys that are still members'.
func (r *Engine) standing(evidence []*wire.Evidence) []*wire.Evidence {
	history := r.store.Memberships()
	return slices.DeleteFunc(slices.Clone(evidence), func(e *wire.Evidence) bool {
		if e.Epoch() >= uint64(len(history)) {
			return true
		}
		then, _ := history[e.Epoch()].Member(e.Member)
		now, member := r.ring.Member(e.Member)
		return !member || then.Key != now.Key
	})
}

// convict makes evidence of two statements by one member, if they conflict and both hold.
func (r *Engine) convict(member cluster.ID, first wire.Statement, firstSignature sign.Signature, second wire.Statement, secondSignature sign.Signature) {
	evidence := &wire.Evidence{Member: member, Statements: [2]wire.Statement{first, second}, Signatures: [2]sign.Signature{firstSignature, secondSignature}}
	_ = r.receiveEvidence(evidence) // an unchecked vote may be a forgery, which proves nothing
}

// receiveEvidence keeps the first evidence against each member, and tells everybody.
func (r *Engine) receiveEvidence(evidence *wire.Evidence) error {
	if r.convicted(evidence.Member) || len(r.standing([]*wire.Evidence{evidence})) == 0 {
		return nil
	}
	if err := evidence.Verify(r.store.Memberships().Ring(evidence.Epoch(), r.ring.Verifier)); err != nil {
		return err
	}
	if r.failed(r.store.PutEvidence(evidence)) {
		return nil
	}
	r.log.Warn("a member signed two conflicting messages", "member", evidence.Member)
	r.evidence = append(slices.Clip(r.evidence), evidence)
	r.afterSync(func() {}) // so that it outlasts a crash
	for _, p := range r.peers.connected {
		r.host.Send(p.id, evidence)
	}
	return nil
}

// compareVotes looks for members that voted for two blocks at one place.
func (r *Engine) compareVotes(p *peer, held *round, other *wire.Votes) {
	if other.Epoch != held.ballot.Epoch || other.Configuration != held.ballot.Configuration {
		return
	}
	for _, vote := range other.Votes {
		if mine, voted := held.tally.Of(vote.Member); voted && !r.convicted(vote.Member) && r.charge(p, uselessCost) {
			r.convict(vote.Member, held.ballot.Statement(wire.ActVote), mine.Signature, other.Statement(wire.ActVote), vote.Signature)
		}
	}
}
