package wire_test

import (
	"bytes"
	"testing"

	"github.com/carousel-log/carousel/internal/base/digest"
	"github.com/carousel-log/carousel/internal/log/cluster"
	"github.com/carousel-log/carousel/internal/log/wire"
	"github.com/carousel-log/carousel/internal/log/wire/wiretest"
)

func evidence(first, second wire.Statement) *wire.Evidence {
	e := &wire.Evidence{Statements: [2]wire.Statement{first, second}}
	for i, statement := range e.Statements {
		e.Signatures[i] = statement.Sign(ring, wiretest.Signer(0))
	}
	return e
}

func doubleVote() *wire.Evidence {
	return evidence(wire.Statement{Act: wire.ActVote}, wire.Statement{Act: wire.ActVote, Digest: digest.Digest{1}})
}

func TestNoByteOfASignedMessageCanChange(t *testing.T) {
	type verifiable interface{ Verify(*cluster.Ring) error }
	for _, message := range samples() {
		if proposal, ok := message.(*wire.Proposal); ok {
			proposal.Signature = proposal.Ballot().Statement(wire.ActPropose).Sign(ring, wiretest.Signer(0))
		}
		signed, ok := message.(verifiable)
		if !ok {
			continue
		}
		if err := signed.Verify(ring); err != nil {
			t.Fatalf("kind %d: %v", message.Kind(), err)
		}
		for at := range wire.Body(message) {
			body := bytes.Clone(wire.Body(message))
			body[at] ^= 1
			if changed, err := wire.Decode(message.Kind(), body); err == nil && changed.(verifiable).Verify(ring) == nil {
				t.Errorf("byte %d of kind %d can change", at, message.Kind())
			}
		}
	}
}

func TestACertificateTakesAQuorumOfThisEpochOfThisCluster(t *testing.T) {
	if err := wiretest.Certificate(ring, wire.Header{}).Verify(ring); err != nil {
		t.Fatal(err)
	}
	for name, edit := range map[string]func(*wire.Certificate){
		"a vote short":          func(c *wire.Certificate) { c.Votes = c.Votes[1:] },
		"a voter twice":         func(c *wire.Certificate) { c.Votes[0] = c.Votes[1] },
		"a stranger":            func(c *wire.Certificate) { c.Votes[0].Member = 6 },
		"another configuration": func(c *wire.Certificate) { c.Configuration++ },
		"another root":          func(c *wire.Certificate) { c.Header.Root[0]++ },
		"proposals for votes":   func(c *wire.Certificate) { c.Votes = wiretest.Votes(ring, c.Ballot().Statement(wire.ActPropose), 5) },
		"another cluster":       func(c *wire.Certificate) { *c = *wiretest.Certificate(wiretest.Ring(6, 9), c.Header) },
		"another epoch":         func(c *wire.Certificate) { *c = *wiretest.Certificate(ring, wire.Header{Epoch: 1}) },
	} {
		certificate := wiretest.Certificate(ring, wire.Header{})
		if edit(certificate); certificate.Verify(ring) == nil {
			t.Errorf("one with %s passes", name)
		}
	}
}

func TestWhatACorrectMemberSignsIsNoEvidence(t *testing.T) {
	one := digest.Digest{1}
	for _, pair := range [][2]wire.Statement{
		{{Act: wire.ActVote}, {Act: wire.ActVote}},
		{{Act: wire.ActVote}, {Act: wire.ActVote, Digest: one, Height: 1}},
		{{Act: wire.ActVote}, {Act: wire.ActVote, Digest: one, Configuration: 1}},
		{{Act: wire.ActVote}, {Act: wire.ActVote, Digest: one, Epoch: 1}},
		{{Act: wire.ActVote}, {Act: wire.ActPropose, Digest: one}},
		{{Act: wire.ActReport}, {Act: wire.ActReport, Digest: one}},
		{{Act: wire.ActAnnounce}, {Act: wire.ActAnnounce, Digest: one}},
		{{Act: wire.ActApprove}, {Act: wire.ActApprove, Digest: one}},
	} {
		if evidence(pair[0], pair[1]).Verify(ring) == nil {
			t.Errorf("%+v convicts", pair)
		}
	}
}

// A release of format 1 takes such evidence for a forgery by whoever passes it on.
func TestLocksAreEvidenceOnlyWhereThereAreLocks(t *testing.T) {
	twice, members := evidence(wire.Statement{Act: wire.ActLock}, wire.Statement{Act: wire.ActLock, Digest: digest.Digest{1}}), ring.Membership
	if twice.Verify(ring) == nil {
		t.Error("they convict where a fifth may be faulty")
	}
	members.Tolerate = cluster.Third
	if err := twice.Verify(ring.Next(members)); err != nil {
		t.Error(err)
	}
}

func TestANewcomerJoinsByMajorityAndThenPromotesOnlyItself(t *testing.T) {
	next := ring.Successor()
	next.Members, next.NextID = append(next.Members, cluster.Member{ID: 6, Key: wiretest.Signer(6).Public()}), 7
	if wiretest.Approved(ring, next).Verify(ring) == nil {
		t.Error("a newcomer votes at once")
	}
	next.Members[6].Role = cluster.Joining
	join := wiretest.Approved(ring, next)
	if join.Approvals = join.Approvals[1:]; join.Verify(ring) == nil {
		t.Error("half of the voters change the members")
	}
	transition := wire.Transition{Certificate: *wiretest.Certificate(ring, wire.Header{Next: next.Digest()}), Next: next}
	joined, err := transition.Verify(ring)
	if err != nil {
		t.Fatal(err)
	}
	for dropped := range 2 {
		promotion := wire.Promotion(joined, 6)
		promotion.Next.Members = promotion.Next.Members[dropped:]
		promotion.Approve(joined, 6, wiretest.Signer(6))
		if err := promotion.Verify(joined); (err == nil) != (dropped == 0) {
			t.Errorf("a promotion that drops %d members gave %v", dropped, err)
		}
	}
}

func TestOnlyAKeyedRequestKeepsItsDigestWhenSinceChanges(t *testing.T) {
	for _, kind := range []wire.RequestKind{wire.Plain, wire.Keyed} {
		early, late := wiretest.Sealed(wire.Request{Kind: kind}, "a", "a"), wiretest.Sealed(wire.Request{Kind: kind, Since: 9}, "a", "a")
		if (early.Digest == late.Digest) != (kind == wire.Keyed) || early.Leaves[0] == early.Leaves[1] {
			t.Errorf("kind %d: digests %v and %v, leaves %v", kind, early.Digest, late.Digest, early.Leaves)
		}
		if wiretest.Batch(ring, wire.Tip{}, early).Digest() == wiretest.Batch(ring, wire.Tip{}, late).Digest() {
			t.Errorf("kind %d: a relay could change Since", kind)
		}
	}
}
