package sim

import (
	"slices"

	"github.com/carousel-log/carousel/internal/base/codec"
	"github.com/carousel-log/carousel/internal/log/cluster"
	"github.com/carousel-log/carousel/internal/log/ledger"
	"github.com/carousel-log/carousel/internal/log/wire"
)

// transitionTag begins the snapshot service's message that carries a transition.
const transitionTag = 5

// keepRetiredKeys gives the liar every key of each epoch that has ended. It uses
// them on replicas that are still in one, although their cluster file goes further.
func (l *liar) keepRetiredKeys() {
	var forged *wire.Batch
	l.incoming = append(l.incoming, func(from cluster.ID, message wire.Message) bool {
		victim := l.laggard(from)
		if victim == nil {
			return true
		}
		switch message.(type) {
		case *wire.Vector, *wire.FetchHistory:
			forged = l.forkFor(victim)
			return forged == nil
		case *wire.Fetch:
			if forged != nil {
				l.post(from, forged)
			}
		case *wire.Extension:
			l.misleadSnapshot(victim)
		}
		return true
	})
}

// laggard returns the correct replica with that ID, if it knows that its epoch has ended. Later members
// must have committed a block: until then the epoch's keys may have to close it again, so they are not retired.
func (l *liar) laggard(id cluster.ID) *machine {
	c := l.world.checker
	for _, m := range l.world.machines {
		if m.id == id && m.correct() && m.running() && len(m.store.Known()) > len(m.store.Memberships()) &&
			m.ledger.Ring().Epoch < c.blocks[c.height()].Epoch {
			return m
		}
	}
	return nil
}

// forkFor sends a valid block on top of the victim's log with a valid certificate, and returns its batch.
func (l *liar) forkFor(victim *machine) *wire.Batch {
	w, ring, head := l.world, victim.ledger.Ring(), victim.ledger.Head()
	// A correct member's batch would frame it, which its key of today should not allow.
	position := slices.IndexFunc(ring.Seats, func(seat cluster.Member) bool { return w.suspects[seat.ID] })
	if position < 0 {
		return nil
	}
	tip := head.Lanes[position]
	header := wire.BatchHeader{Epoch: ring.Epoch, Origin: tip.Origin, Timestamp: tip.Timestamp + 1, Previous: tip.Digest}
	batch := wire.NewBatch(header, []wire.Request{*w.clients.request([]byte("forged"))})
	batch.Sign(ring, w.keys.signers[ring.Seats[position].Key])
	block := victim.ledger.Extend(head, []*ledger.Summary{ledger.Summarize(ring, batch, nil)}).Block
	w.paths["liar: forged a block with retired keys"]++
	l.post(victim.id, &wire.History{Blocks: []wire.Block{block}, Certificate: w.forgeCertificate(block.Header), Committed: block.Height})
	return batch
}

// misleadSnapshot leads to the true next members, from a false last block.
func (l *liar) misleadSnapshot(victim *machine) {
	w, epoch := l.world, victim.ledger.Ring().Epoch
	next := w.history[epoch+1]
	transition := wire.Transition{Certificate: *w.forgeCertificate(wire.Header{Epoch: epoch, Height: 1, Next: next.Digest()}), Next: next}
	w.paths["liar: forged a transition with retired keys"]++
	l.post(victim.id, &wire.Extension{Topic: wire.TopicSnapshot, Body: append([]byte{transitionTag}, codec.Marshal(&transition)...)})
}

// forgeCertificate signs with all the keys of the header's epoch.
func (w *world) forgeCertificate(header wire.Header) *wire.Certificate {
	ring, certificate := w.checker.rings[header.Epoch], &wire.Certificate{Header: header}
	for _, seat := range ring.Seats {
		signature := certificate.Ballot().Statement(wire.ActVote).Sign(ring, w.keys.signers[seat.Key])
		certificate.Votes = append(certificate.Votes, wire.Vote{Member: seat.ID, Signature: signature})
	}
	return certificate
}

// checkTransitions checks the last block of each epoch, as a replica has stored it.
func (c *checker) checkTransitions(m *machine) {
	for epoch, transition := range m.store.Reader().Transitions() {
		if last := transition.Certificate.Header.ID(); m.correct() && !c.holds(last) {
			c.world.violate(Agreement, "%s holds that epoch %d ended with block %v, which nobody committed", m.name, epoch, last)
		}
	}
}

// recordMembers brings the cluster file up to date once the new members have committed a block, as a server does.
func (m *machine) recordMembers(head *wire.Certificate) {
	if stored := m.store.Memberships(); len(stored) > len(m.history) && head.Header.Epoch == stored.Latest().Epoch {
		m.history = stored
	}
}

// updateFile is an operator who, every other time, starts a replica with the newest cluster
// file. That of a recovery from a lost quorum comes only with its plan.
func (m *machine) updateFile() {
	if w := m.world; w.events%2 == 0 && len(w.history) > len(m.history) && len(w.history.Recoveries()) == 0 {
		m.history = w.history
	}
}
