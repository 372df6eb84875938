package sim

import (
	"slices"

	"github.com/carousel-log/carousel/internal/base/digest"
	"github.com/carousel-log/carousel/internal/log/cluster"
	"github.com/carousel-log/carousel/internal/log/ledger"
	"github.com/carousel-log/carousel/internal/log/wire"
)

// ownVote signs with a machine's key, behind the back of its replica and of the checker.
func (m *machine) ownVote(ring *cluster.Ring, statement wire.Statement) wire.Vote {
	return wire.Vote{Member: m.id, Signature: statement.Sign(ring, m.signer)}
}

// vote signs with the liar's key in any member's name.
func (l *liar) vote(name cluster.ID, statement wire.Statement) wire.Vote {
	return wire.Vote{Member: name, Signature: statement.Sign(l.ledger.Ring(), l.signer)}
}

// everybody returns a vote in each voter's name. Only the liar's own holds.
func (l *liar) everybody(statement wire.Statement) (votes []wire.Vote) {
	for _, seat := range l.ledger.Ring().Seats {
		votes = append(votes, l.vote(seat.ID, statement))
	}
	return votes
}

// rival returns another batch for the same place, signed by the liar.
func (l *liar) rival(header wire.BatchHeader) *wire.Batch {
	batch := wire.NewBatch(header, []wire.Request{*l.world.clients.request([]byte("rival"))})
	batch.Sign(l.ledger.Ring(), l.signer)
	return batch
}

// equivocate tells its victims of other batches, blocks and votes than it tells the rest.
func (l *liar) equivocate() {
	l.victims = l.world.random.Uint64()
	l.outgoing = append(l.outgoing, func(message wire.Message) wire.Message {
		switch m := message.(type) {
		case *wire.Batch:
			if m.Origin == l.id {
				return l.rival(m.BatchHeader)
			}
		case *wire.Proposal:
			other := *m
			other.Block.Length++
			other.Signature = l.vote(l.id, other.Ballot().Statement(wire.ActPropose)).Signature
			return &other
		case *wire.Votes:
			other := wire.Votes{Ballot: m.Ballot, Lock: m.Lock}
			other.Block.Digest[0]++
			other.Votes = []wire.Vote{l.vote(l.id, other.Statement(m.Act()))}
			l.tell(&other)
		}
		return message
	})
}

// forge signs in others' names: their batches, votes and complaints, whole
// certificates, and evidence against them.
func (l *liar) forge() {
	w := l.world
	l.outgoing = append(l.outgoing, func(message wire.Message) wire.Message {
		switch m := message.(type) {
		case *wire.Batch:
			if w.oneIn(2) {
				return l.rival(m.BatchHeader)
			}
		case *wire.Votes:
			return &wire.Votes{Ballot: m.Ballot, Lock: m.Lock, Votes: l.everybody(m.Statement(m.Act()))}
		}
		return message
	})
	l.often(func() { pick(w.random, l.forgeHistory, l.forgeHistory, l.forgeComplaints, l.forgeEvidence)() })
}

// forgeHistory makes up a valid block on top of the liar's log, and its certificate.
func (l *liar) forgeHistory() {
	ring, head := l.ledger.Ring(), l.ledger.Head()
	position, seated := ring.Position(l.id)
	if !seated {
		return
	}
	tip := head.Lanes[position]
	batch := l.rival(wire.BatchHeader{Epoch: ring.Epoch, Origin: l.id, Timestamp: tip.Timestamp + 1, Previous: tip.Digest})
	block := l.ledger.Extend(head, []*ledger.Summary{ledger.Summarize(ring, batch, nil)}).Block
	certificate := &wire.Certificate{Configuration: l.replica.Status().Configuration, Header: block.Header}
	statement := certificate.Ballot().Statement(wire.ActVote)
	certificate.Votes = pick(l.world.random, l.everybody(statement), slices.Repeat([]wire.Vote{l.vote(l.id, statement)}, ring.Size()))
	proposal := &wire.Proposal{Configuration: certificate.Configuration, Block: block}
	proposal.Signature = l.vote(l.id, proposal.Ballot().Statement(wire.ActPropose)).Signature
	l.tell(batch)
	l.tell(pick[wire.Message](l.world.random, proposal, &wire.History{Blocks: []wire.Block{block}, Certificate: certificate, Committed: block.Height}))
}

func (l *liar) forgeComplaints() {
	message := &wire.Complaints{Epoch: l.ledger.Ring().Epoch}
	complaint := wire.Complaint{Configuration: 1 << 40}
	for _, complaint.Vote = range l.everybody(complaint.Statement(message.Epoch)) {
		message.Complaints = append(message.Complaints, complaint)
	}
	l.tell(message)
}

func (l *liar) forgeEvidence() {
	evidence := &wire.Evidence{Member: l.lane}
	for i := range evidence.Statements {
		evidence.Statements[i] = wire.Statement{Act: wire.ActVote, Epoch: l.ledger.Ring().Epoch, Height: 1, Digest: digest.Digest{byte(i)}}
		evidence.Signatures[i] = l.vote(l.lane, evidence.Statements[i]).Signature
	}
	l.tell(evidence)
}

// garble changes a byte of some messages, and sends those that still decode.
func (l *liar) garble() {
	w := l.world
	l.outgoing = append(l.outgoing, func(message wire.Message) wire.Message {
		body := slices.Clone(wire.Body(message))
		if len(body) == 0 || w.oneIn(2) {
			return message
		}
		body[w.random.IntN(len(body))] ^= pick[byte](w.random, 1, 2, 0x80, 0xff)
		garbled, _ := wire.Decode(message.Kind(), body)
		return garbled
	})
}

// misnameCollectors tells each peer something else of where a block's votes go: to nobody
// but the sequencer, to more origins than the block has, to any of them, or to the gang.
// That is not signed, so the liar also races the sequencer with copies of its proposals.
func (l *liar) misnameCollectors() {
	w := l.world
	misname := func(message wire.Message) wire.Message {
		proposal, is := message.(*wire.Proposal)
		if !is {
			return message
		}
		var accomplices uint16
		for i, tip := range proposal.Block.Tips {
			if slices.ContainsFunc(l.gang.members, func(m *machine) bool { return m.id == tip.Origin }) {
				accomplices |= 1 << i
			}
		}
		told := *proposal
		told.Straight, told.Collectors = true, pick(w.random, 0, ^uint16(0), uint16(w.random.Uint32()), accomplices)
		return &told
	}
	l.outgoing = append(l.outgoing, misname)
	l.incoming = append(l.incoming, func(from cluster.ID, message wire.Message) bool {
		if _, is := message.(*wire.Proposal); is && from == l.engine().Blocks.Sequencer() {
			for _, seat := range l.ledger.Ring().Seats {
				l.post(seat.ID, misname(message))
			}
		}
		return true
	})
}

// falsifyVectors claims far more than the liar holds, or nothing.
func (l *liar) falsifyVectors() {
	w := l.world
	lie := func(truth uint64) uint64 { return pick(w.random, truth, truth, truth+1, truth+100, 0, ^uint64(0)) }
	l.outgoing = append(l.outgoing, func(message wire.Message) wire.Message {
		switch m := message.(type) {
		case *wire.Vector:
			told := wire.Vector{
				Epoch: pick(w.random, m.Epoch, m.Epoch, lie(m.Epoch)), Current: lie(m.Current), Adopted: lie(m.Adopted),
				Committed: lie(m.Committed), Proposed: lie(m.Proposed), Votes: uint16(lie(uint64(m.Votes))), Feeding: w.oneIn(2),
			}
			for _, timestamp := range m.Lanes {
				told.Lanes = append(told.Lanes, lie(timestamp))
			}
			return &told
		case *wire.History:
			return &wire.History{Blocks: m.Blocks, Certificate: m.Certificate, Committed: lie(m.Committed), Oldest: lie(m.Oldest)}
		}
		return message
	})
}

// falsifyReports hides accepted blocks, lists made-up ones, or claims a commit without its proof.
func (l *liar) falsifyReports() {
	w := l.world
	l.outgoing = append(l.outgoing, func(message wire.Message) wire.Message {
		m, is := message.(*wire.Reports)
		if !is || len(m.Reports) != 1 {
			return message
		}
		lie, report := *m, wire.Report{Chain: wire.Chain{Committed: m.Reports[0].Chain.Committed}}
		switch w.random.IntN(4) {
		case 0:
			report.Chain.Accepted = []digest.Digest{{1}, {2}}
			report.Chain.Lock = wire.Rank{Configuration: m.Configuration - 1, Height: report.Chain.Committed.Height + w.random.Uint64N(3)}
		case 1:
			report.Chain.Committed = wire.BlockID{Height: report.Chain.Committed.Height + 1}
		case 2:
			report.Chain.Committed, lie.Certificate = wire.BlockID{Digest: w.checker.ids[0]}, nil
		}
		report.Vote = l.vote(l.id, report.Statement(m.Epoch, m.Configuration))
		lie.Reports = []wire.Report{report}
		return &lie
	})
}

// voteForAll has the whole gang vote for any block that the liar hears of, members or not.
func (l *liar) voteForAll() {
	l.incoming = append(l.incoming, func(_ cluster.ID, message wire.Message) bool {
		if proposal, is := message.(*wire.Proposal); is {
			if l.ledger.Ring().Tolerate == cluster.Third {
				l.tellGangsVotes(&wire.Votes{Ballot: proposal.Ballot(), Lock: true})
			}
			l.tellGangsVotes(&wire.Votes{Ballot: proposal.Ballot()})
		}
		return true
	})
}

func (l *liar) tellGangsVotes(votes *wire.Votes) {
	for _, m := range l.gang.members {
		votes.Votes = append(votes.Votes, m.ownVote(l.ledger.Ring(), votes.Statement(votes.Act())))
	}
	l.tell(votes)
}

// complain tells one peer at a time of complaints against all sequencers to come.
func (l *liar) complain() {
	w := l.world
	l.often(func() {
		message := &wire.Complaints{Epoch: l.ledger.Ring().Epoch}
		for _, m := range l.gang.members {
			complaint := wire.Complaint{Configuration: pick(w.random, l.replica.Status().Configuration, 1000, ^uint64(0))}
			complaint.Vote = m.ownVote(l.ledger.Ring(), complaint.Statement(message.Epoch))
			message.Complaints = append(message.Complaints, complaint)
		}
		l.post(pick(w.random, w.machines...).id, message)
	})
}
