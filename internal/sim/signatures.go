package sim

import (
	"slices"

	"github.com/carousel-log/carousel/internal/base/digest"
	"github.com/carousel-log/carousel/internal/base/sign"
	"github.com/carousel-log/carousel/internal/log/cluster"
	"github.com/carousel-log/carousel/internal/log/wire"
)

// A place is where a correct member signs one digest at most.
type place struct {
	member                       sign.PublicKey
	act                          wire.Act
	epoch, configuration, height uint64
}

// A standing is how far a member has bound itself.
type standing struct{ epoch, configuration, voted uint64 }

// signatures is the part of the checker that follows what is signed.
type signatures struct {
	places    map[place]digest.Digest
	standings map[sign.PublicKey]standing
	votes     map[wire.Statement][]wire.Vote // of members that are not suspects
	voted     []wire.Statement               // those, in the order of their first votes
	parents   map[digest.Digest]digest.Digest
	certified map[uint64]digest.Digest // by height
	lastSeen  *wire.Proposal
}

func newSignatures(genesis wire.BlockID) signatures {
	return signatures{
		places: map[place]digest.Digest{}, standings: map[sign.PublicKey]standing{}, votes: map[wire.Statement][]wire.Vote{},
		parents: map[digest.Digest]digest.Digest{}, certified: map[uint64]digest.Digest{0: genesis.Digest},
	}
}

// seen learns which block is whose child.
func (s *signatures) seen(message wire.Message) {
	if proposal, is := message.(*wire.Proposal); is && proposal != s.lastSeen {
		s.parents[proposal.Block.ID().Digest], s.lastSeen = proposal.Block.Parent, proposal
	}
}

// signed takes a statement as made once it is signed. A batch alone is signed
// before its sync, so it counts when it is sent.
func (c *checker) signed(m *machine, s wire.Statement, signature sign.Signature) {
	if !m.correct() || m.forgot {
		return
	}
	switch s.Act {
	case wire.ActPropose:
		c.claimPlace(m, s)
	case wire.ActReport:
		c.advance(m, s)
	case wire.ActVote, wire.ActLock:
		if c.world.detailed() {
			c.world.note("%s %s for %s", m.name, map[wire.Act]string{wire.ActVote: "votes", wire.ActLock: "votes to lock"}[s.Act], describeBallot(ballotOf(s)))
		}
		if c.advance(m, s); c.claimPlace(m, s) && !c.world.suspects[m.id] {
			c.count(s, wire.Vote{Member: m.id, Signature: signature})
		}
	}
}

func ballotOf(s wire.Statement) wire.Ballot {
	return wire.Ballot{Epoch: s.Epoch, Configuration: s.Configuration, Block: wire.BlockID{Height: s.Height, Digest: s.Digest}}
}

// sent checks what a correct replica passes on.
func (c *checker) sent(m *machine, message wire.Message) {
	switch sent := message.(type) {
	case *wire.Batch:
		if sent.Origin == m.id && !m.forgot && !c.world.sharedPayload {
			c.claimPlace(m, sent.Statement(sent.Digest()))
		}
	case *wire.Evidence:
		excused := func(accused *machine) bool {
			return accused.id == sent.Member && sent.Statements[0].Epoch < accused.clearedIn
		}
		if !c.world.suspects[sent.Member] && !slices.ContainsFunc(c.world.machines, excused) {
			c.world.violate(Promises, "%s holds evidence against the correct member %d", m.name, sent.Member)
		}
	}
}

// claimPlace reports whether the member signs for that place for the first time.
func (c *checker) claimPlace(m *machine, s wire.Statement) bool {
	at := place{m.signer.Public(), s.Act, s.Epoch, s.Configuration, s.Height}
	before, taken := c.places[at]
	if c.places[at] = s.Digest; taken && before != s.Digest {
		c.world.violate(Promises, "%s signed two %s for place %d of e%d c%d", m.name, actNames[s.Act], s.Height, s.Epoch, s.Configuration)
	}
	return !taken
}

// advance checks that votes and reports never go back. A confirmation may be for a
// lower block than the last vote, and never for a configuration that was left.
func (c *checker) advance(m *machine, s wire.Statement) {
	was, is := c.standings[m.signer.Public()], standing{s.Epoch, s.Configuration, s.Height}
	confirms := s.Act == wire.ActVote && s.Epoch < uint64(len(c.rings)) && c.rings[s.Epoch].Tolerate == cluster.Third
	if confirms && is.epoch == was.epoch && is.configuration == was.configuration {
		return
	} else if confirms {
		is.voted = 0
	}
	order := slices.Compare([]uint64{is.epoch, is.configuration, is.voted}, []uint64{was.epoch, was.configuration, was.voted})
	if order >= 0 {
		c.standings[m.signer.Public()] = is
	} else if s.Act != wire.ActReport {
		c.world.violate(Promises, "%s voted at height %d of e%d c%d after it had reached height %d of e%d c%d",
			m.name, s.Height, is.epoch, is.configuration, was.voted, was.epoch, was.configuration)
	}
}

// count takes a block as certified once the suspects' votes would complete its
// quorum, since they could then commit it at any correct replica.
func (c *checker) count(s wire.Statement, vote wire.Vote) {
	if c.votes[s] = append(c.votes[s], vote); len(c.votes[s]) == 1 {
		c.voted = append(c.voted, s)
	}
	if s.Act == wire.ActLock || s.Epoch >= uint64(len(c.rings)) {
		return // a lock commits nothing, and only a liar has begun that epoch so far
	}
	if ring := c.rings[s.Epoch]; len(c.votes[s])+c.world.suspectsIn(ring) >= quorum(ring) {
		c.certify(c.world, ballotOf(s).Block)
	}
}

func (s *signatures) isCertified(block *wire.Block) bool {
	return s.certified[block.Height] == block.ID().Digest
}

// certify checks that all certified blocks lie on one chain.
func (s *signatures) certify(w *world, block wire.BlockID) {
	for id, known := block, true; known; id.Height-- {
		if rival, taken := s.certified[id.Height]; taken {
			if rival != id.Digest {
				w.violate(Agreement, "%v has a quorum, and conflicts with %d/%s, which had one", block, id.Height, rival.Short())
			}
			return
		}
		s.certified[id.Height] = id.Digest
		id.Digest, known = s.parents[id.Digest]
	}
}

func (w *world) suspectsIn(ring *cluster.Ring) (count int) {
	for id := range w.suspects {
		if _, seated := ring.Position(id); seated {
			count++
		}
	}
	return count
}
