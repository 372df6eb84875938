package agreement

import (
	"testing"

	"github.com/carousel-log/carousel/internal/base/digest"
	"github.com/carousel-log/carousel/internal/log/wire"
)

func block(height uint64, name string) wire.BlockID {
	return wire.BlockID{Height: height, Digest: digest.Of([]byte(name))}
}

var (
	start      = block(0, "start")
	a1, a2, a3 = block(1, "a1"), block(2, "a2"), block(3, "a3")
	b1, b2     = block(1, "b1"), block(2, "b2")
)

func chain(committed wire.BlockID, accepted ...wire.BlockID) wire.Chain {
	c := wire.Chain{Committed: committed}
	for _, id := range accepted {
		c.Accepted = append(c.Accepted, id.Digest)
	}
	return c
}

func ballot(configuration uint64, id wire.BlockID) wire.Ballot {
	return wire.Ballot{Configuration: configuration, Block: id}
}

func holding(accepted ...wire.BlockID) *State {
	s := Begin(0, start)
	for _, id := range accepted {
		s.Accept(id)
	}
	return &s
}

func TestOnlyTheTipGetsAVote(t *testing.T) {
	s := holding(a1, a2)
	if s.Vote(ballot(0, a1)) || s.Vote(ballot(0, b2)) || s.Vote(ballot(1, a2)) {
		t.Error("voted below the tip, beside it, or in another configuration")
	}
	if first, again := s.Vote(ballot(0, a2)), s.Vote(ballot(0, a2)); !first || !again {
		t.Error("would not vote for the tip, or repeat that vote")
	}
}

func TestNoVoteBetweenEnteringAndAdopting(t *testing.T) {
	s := holding(a1)
	s.Enter(2)
	if s.Vote(ballot(0, a1)) || s.Vote(ballot(2, a1)) {
		t.Error("voted before adopting")
	}
	if report := s.Report(); report.Tip() != a1 {
		t.Error("entering dropped the accepted chain")
	}
	if s.Adopt(1, chain(start), nil) {
		t.Error("adopted a configuration that it had left")
	}
	if !s.Adopt(2, chain(start, b1), nil) || !s.Vote(ballot(2, b1)) {
		t.Error("would not adopt and vote")
	}
	if s.Adopt(2, chain(start, a1), nil) {
		t.Error("adopted one configuration twice")
	}
}

func TestCertificateKeepsAChainThatHoldsItsBlock(t *testing.T) {
	s := holding(a1, a2, a3)
	s.Certify(ballot(0, a1))
	if s.Chain.Committed != a1 || s.Chain.Tip() != a3 {
		t.Errorf("committed %v with tip %v", s.Chain.Committed, s.Chain.Tip())
	}
}

func TestVotesStillRiseAfterACertificateReplacesTheChain(t *testing.T) {
	s := holding(a1, a2)
	s.Vote(ballot(0, a2))
	s.Certify(ballot(0, b1))
	if s.Chain.Tip() != b1 {
		t.Fatalf("the tip is %v", s.Chain.Tip())
	}
	if s.Accept(b2); s.Vote(ballot(0, b2)) {
		t.Error("voted twice at height 2")
	}
}

func TestLaterCertificateIsABase(t *testing.T) {
	s := holding(a1, a2)
	s.Certify(ballot(3, a1))
	if !s.Open(3) || s.Chain.Tip() != a1 {
		t.Errorf("in %d, adopted %d, with tip %v", s.Current, s.Adopted, s.Chain.Tip())
	}
	if s.Adopt(4, chain(start), nil) {
		t.Error("dropped a committed block")
	}
}

func TestWindowBoundsTheChain(t *testing.T) {
	s := holding()
	for range wire.Window + 3 {
		tip := s.Chain.Tip()
		if header := (wire.Header{Height: tip.Height + 1, Parent: tip.Digest}); s.MayAccept(0, &header) {
			s.Accept(header.ID())
		}
	}
	if len(s.Chain.Accepted) != wire.Window {
		t.Errorf("accepted %d blocks", len(s.Chain.Accepted))
	}
}
