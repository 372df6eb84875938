// Package agreement holds the rules that keep the log safe: when a replica may
// vote, what a certificate does, and how a new sequencer takes over. It has no
// I/O and no clock.
package agreement

import (
	"slices"

	"github.com/carousel-log/carousel/internal/log/wire"
)

// A State is a replica's promise, with the only ways in which it may change. The
// caller syncs it before any message that depends on a change leaves. A slice in
// it is never written again, so a copy of the promise stays as it was.
type State struct{ wire.Promise }

// Begin returns the state at the start of an epoch, whose configuration 0 needs no announcement.
func Begin(epoch uint64, start wire.BlockID) State {
	return State{wire.Promise{Epoch: epoch, Chain: wire.Chain{Committed: start}}}
}

// Active reports whether the replica has adopted the base of its configuration.
func (s *State) Active() bool { return s.Adopted == s.Current }

// Enter leaves every configuration below this one, and reports whether that is
// news. The accepted chain stays: the next report needs it.
func (s *State) Enter(configuration uint64) bool {
	if configuration <= s.Current {
		return false
	}
	s.Current = configuration
	return true
}

// MayAdopt reports whether a base of that configuration may replace the chain.
func (s *State) MayAdopt(configuration uint64) bool {
	return configuration > s.Adopted && configuration >= s.Current
}

// Adopt replaces the accepted chain with a configuration's base, and the lock with
// the base's, unless that is not allowed or would drop a committed block.
func (s *State) Adopt(configuration uint64, base wire.Chain, lock *wire.Lock) bool {
	if !s.MayAdopt(configuration) || base.Committed.Height < s.Chain.Committed.Height {
		return false
	}
	s.Current, s.Adopted = max(s.Current, configuration), configuration
	s.Voted = wire.BlockID{}
	s.set(base, lock)
	return true
}

// set keeps a lock only while its block is accepted and not committed. A commit
// that covers the block, or that displaces it, protects all that the lock did.
func (s *State) set(chain wire.Chain, lock *wire.Lock) {
	s.Chain, s.Lock = wire.Chain{Committed: chain.Committed, Accepted: chain.Accepted}, nil
	if lock != nil && lock.Block != chain.Committed && chain.Holds(lock.Block) {
		s.Chain.Lock, s.Lock = lock.Rank(), lock
	}
}

// Open reports whether the replica takes proposals of that configuration.
func (s *State) Open(configuration uint64) bool {
	return s.Active() && configuration == s.Current
}

// MayAccept reports whether a block proposed in that configuration extends the chain.
func (s *State) MayAccept(configuration uint64, block *wire.Header) bool {
	tip := s.Chain.Tip()
	return s.Open(configuration) && len(s.Chain.Accepted) < wire.Window &&
		block.Height == tip.Height+1 && block.Parent == tip.Digest
}

// Accept extends the chain with a block that MayAccept allowed.
func (s *State) Accept(block wire.BlockID) {
	s.Chain.Accepted = append(slices.Clip(s.Chain.Accepted), block.Digest)
}

// Vote records a vote, and reports whether it may be signed. Only the tip gets
// one: a certificate counts as a base, so one for a block below the tip could
// make others drop a block that has committed.
func (s *State) Vote(ballot wire.Ballot) bool {
	rises := ballot.Block.Height > s.Voted.Height || ballot.Block == s.Voted
	if !s.Open(ballot.Configuration) || ballot.Block != s.Chain.Tip() || !rises {
		return false
	}
	s.Voted = ballot.Block
	return true
}

// Confirm takes a lock on a block of the chain, and reports whether a confirmation
// may be signed. A late lock is confirmed too, and never lowers the replica's own.
func (s *State) Confirm(lock *wire.Lock) bool {
	if !s.Open(lock.Configuration) || !s.Chain.Holds(lock.Block) {
		return false
	}
	if lock.Rank().Compare(s.Chain.Lock) > 0 {
		s.set(s.Chain, lock)
	}
	return true
}

// Follow replaces the accepted chain with one that ends in a lock, if that lock
// counts as a base, or outranks the replica's and is on a block that it lacks.
func (s *State) Follow(chain wire.Chain, lock *wire.Lock) bool {
	if s.Adopt(lock.Configuration, chain, lock) {
		return true
	}
	if !s.Open(lock.Configuration) || s.Chain.Holds(lock.Block) || lock.Rank().Compare(s.Chain.Lock) <= 0 {
		return false
	}
	s.set(chain, lock)
	return true
}

// Certify commits a block that has a certificate and descends from the committed one.
func (s *State) Certify(ballot wire.Ballot) {
	committed := wire.Chain{Committed: ballot.Block}
	if ballot.Block.Height < s.Chain.Committed.Height || s.Adopt(ballot.Configuration, committed, nil) {
		return
	}
	if s.Chain.Holds(ballot.Block) {
		committed.Accepted = s.Chain.Accepted[ballot.Block.Height-s.Chain.Committed.Height:]
	}
	s.set(committed, s.Lock)
}

// Report returns what the replica tells the next sequencer.
func (s *State) Report() wire.Chain { return s.Chain }
