package sim

import (
	"cmp"
	"slices"

	"github.com/carousel-log/carousel/internal/log/cluster"
	"github.com/carousel-log/carousel/internal/log/wire"
)

// The moves of a show in which a third may be faulty, so that a block is locked before it commits.

func (s *show) lockMoves() []func() {
	return append([]func(){s.proposeAndLock, s.proposeAndLock}, s.mix(s.proposeAndLock, s.lock, s.lockLate, s.resumeAndLock, s.outgrow)...)
}

// proposeAndLock goes through both votes, since few random orders get a block confirmed.
func (s *show) proposeAndLock() {
	s.propose()
	s.collectCertificates()
	s.lock()
}

// resumeAndLock has a base, or any other tip, locked in a puppet's configuration.
func (s *show) resumeAndLock() {
	if m := pick(s.random, s.puppets...); s.tip(m).parent != nil {
		s.offer(m.replica.Status().Configuration, s.tip(m))
		s.collectCertificates()
		s.lock()
	}
}

// outgrow keeps the locks of a long chain to itself, has a short rival confirmed
// in the next configuration, and then tries to bring the long one back.
func (s *show) outgrow() {
	for _, move := range []func(){s.propose, s.propose, s.changeSequencer, s.proposeAndLock, s.changeSequencer, s.resumeAndLock} {
		move()
		s.collectCertificates()
	}
}

func (s *show) lock() {
	if len(s.locks) > 0 {
		s.showLock(s.locks[s.recent(len(s.locks)-1)])
	}
}

func (s *show) lockLate() {
	if len(s.locks) > 0 {
		s.showLock(pick(s.random, s.locks...))
	}
}

// showLock sends the proposals that lead to a lock too, so that it can replace a rival chain.
func (s *show) showLock(lock *wire.Lock) {
	var messages []wire.Message
	block := s.byDigest[lock.Block.Digest]
	for _, below := range pick(s.random, block.above(0), []*showBlock{block}) {
		messages = append(messages, below.batch, s.proposal(lock.Configuration, below))
	}
	messages = append(messages, &wire.Votes{Ballot: lock.Ballot, Lock: true, Votes: lock.Votes})
	for _, m := range s.audience() {
		s.tell(m, func() bool { return m.replica.Status().LockedLength == block.Block.Length }, messages...)
	}
}

// claimLock makes a lie list an old lock, best a rival's, or one that never was.
func (s *show) claimLock(message *wire.Reports, committed, listed *showBlock) (*showBlock, wire.Rank) {
	highest := s.highest()
	older := filter(s.locks, func(l *wire.Lock) bool { return l.Configuration < message.Configuration })
	rivals := filter(older, func(l *wire.Lock) bool { return !s.byDigest[l.Block.Digest].extends(highest) })
	locks := pick(s.random, older, rivals, rivals)
	switch {
	case s.oneIn(4) && message.Configuration > 0:
		message.Lock = &wire.Lock{Ballot: wire.Ballot{Configuration: message.Configuration - 1, Block: listed.ID}}
	case len(locks) > 0:
		message.Lock = locks[s.recent(len(locks)-1)]
	default:
		return committed, wire.Rank{}
	}
	return s.byDigest[message.Lock.Block.Digest], message.Lock.Rank()
}

// replayLocks has a liar report a lock that it once held, whose blocks may be gone, and serve none.
func (l *liar) replayLocks() {
	var old *wire.Reports
	l.outgoing = append(l.outgoing, func(message wire.Message) wire.Message {
		switch m := message.(type) {
		case *wire.History:
			return nil
		case *wire.Reports:
			if m.Lock != nil && (old == nil || old.Epoch != m.Epoch) {
				old = m
			}
			if old != nil && old.Epoch == m.Epoch {
				lie, report := *old, wire.Report{Chain: old.Reports[0].Chain}
				report.Vote = l.vote(l.id, report.Statement(m.Epoch, m.Configuration))
				lie.Configuration, lie.Reports = m.Configuration, []wire.Report{report}
				return &lie
			}
		}
		return message
	})
}

// passLocksAsCommits offers the votes for a lock as confirmations, and as a certificate.
func (l *liar) passLocksAsCommits() {
	var block wire.Block
	var gathered *wire.Votes
	l.incoming = append(l.incoming, func(_ cluster.ID, message wire.Message) bool {
		switch m := message.(type) {
		case *wire.Proposal:
			block, gathered = m.Block, &wire.Votes{Ballot: m.Ballot()}
		case *wire.Votes:
			if !m.Lock || gathered == nil || m.Ballot != gathered.Ballot {
				break
			}
			votes := slices.Concat(gathered.Votes, m.Votes, []wire.Vote{l.vote(l.id, m.Statement(wire.ActLock))})
			slices.SortStableFunc(votes, func(a, b wire.Vote) int { return cmp.Compare(a.Member, b.Member) })
			gathered = &wire.Votes{Ballot: m.Ballot, Votes: slices.CompactFunc(votes, func(a, b wire.Vote) bool { return a.Member == b.Member })}
			certificate := &wire.Certificate{Configuration: m.Configuration, Header: block.Header, Votes: gathered.Votes}
			l.tell(pick[wire.Message](l.world.random, gathered, &wire.History{Blocks: []wire.Block{block}, Certificate: certificate}))
		}
		return true
	})
}
