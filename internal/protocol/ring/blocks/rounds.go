package blocks

import (
	"cmp"
	"slices"
	"time"

	"github.com/carousel-log/carousel/internal/log/wire"
	"github.com/carousel-log/carousel/internal/protocol/ring/agreement"
)

// MaxRounds bounds the proposals kept above the committed block. It exceeds the
// window, since the sequencer learns of commits first.
const MaxRounds = 4 * wire.Window

// A Round is one proposal of the current configuration, and its votes.
type Round struct {
	Proposal *wire.Proposal
	Ballot   wire.Ballot
	Phases   []*Phase // one among 5F+1 members; among 3F+1, the lock and then its confirmation
	Arrived  time.Duration
	Invalid  bool
	Straight bool // the sequencer has sent the proposal to every voter itself
}

// A Phase is the votes of one act on a round's block.
type Phase struct {
	Tally       *agreement.Tally
	FirstVoteAt time.Duration
	Voting      bool        // the replica's vote waits for a sync, or is cast
	Quorum      []wire.Vote // Q votes that hold, once there are

	Wave Wave // the route's
}

// Locks reports whether the phase's quorum makes a lock, and not a commit.
func (p *Phase) Locks() bool { return p.Tally.Statement().Act == wire.ActLock }

// A Wave is how far a phase's votes have travelled. They go round the ring
// together, and each replica holds them until it can add its own.
type Wave struct {
	Arrived  bool
	Passed   bool
	Repeated bool // no quorum came in time, so the replica's vote has also gone to the sequencer

	Straight bool // the replica's vote has taken the straight path
	Relay    bool // the sequencer has picked the replica to pass the quorum on
}

// Height returns the height of the round's block.
func (r *Round) Height() uint64 { return r.Ballot.Block.Height }

// First returns the phase that the proposal starts.
func (r *Round) First() *Phase { return r.Phases[0] }

// Last returns the phase whose quorum commits the block.
func (r *Round) Last() *Phase { return r.Phases[len(r.Phases)-1] }

// Phase returns the phase that a message's votes belong to, or nil if the rule has none.
func (r *Round) Phase(votes *wire.Votes) *Phase {
	for _, phase := range r.Phases {
		if phase.Locks() == votes.Lock {
			return phase
		}
	}
	return nil
}

// Message returns some of a phase's votes, ready to send.
func (r *Round) Message(phase *Phase, votes ...wire.Vote) *wire.Votes {
	return &wire.Votes{Ballot: r.Ballot, Lock: phase.Locks(), Votes: votes}
}

// Progress counts the votes that the round holds, up to a quorum in each phase.
// A phase counts in full once a later one has its quorum.
func (r *Round) Progress(quorum int) (votes int) {
	for i, phase := range r.Phases {
		if votes += phase.Tally.Count(); phase.Tally.Full() {
			votes = (i + 1) * quorum
		}
	}
	return votes
}

// Certificate returns what commits the round's block, or nil while votes are lacking.
func (r *Round) Certificate() *wire.Certificate {
	if r.Last().Quorum == nil {
		return nil
	}
	return &wire.Certificate{Configuration: r.Ballot.Configuration, Header: r.Proposal.Block.Header, Votes: r.Last().Quorum}
}

// Rounds returns the current configuration's rounds, lowest first.
func (t *Tree) Rounds() []*Round { return t.rounds }

// Round returns the round at a height, or nil.
func (t *Tree) Round(height uint64) *Round {
	for _, round := range t.rounds {
		if round.Height() == height {
			return round
		}
	}
	return nil
}

// OpenRound keeps a proposal for a height that has none.
func (t *Tree) OpenRound(proposal *wire.Proposal) *Round {
	ballot := proposal.Ballot()
	round := &Round{Proposal: proposal, Ballot: ballot, Arrived: t.Now}
	for _, tally := range t.Rule.NewTallies(ballot) {
		round.Phases = append(round.Phases, &Phase{Tally: tally})
	}
	t.rounds = append(t.rounds, round)
	slices.SortFunc(t.rounds, func(a, b *Round) int { return cmp.Compare(a.Height(), b.Height()) })
	return round
}
