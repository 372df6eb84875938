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
	Tally    *agreement.Tally
	Arrived  time.Duration

	FirstVoteAt time.Duration
	Voting      bool // the replica's vote waits for a sync, or is cast
	Invalid     bool
	Certificate *wire.Certificate

	Wave Wave // the route's
}

// A Wave is how far a round's votes have travelled. They go round the ring
// together, and each replica holds them until it can add its own.
type Wave struct {
	Arrived bool
	Passed  bool
	Direct  bool // the replica's vote has also gone straight to the sequencer
}

// Height returns the height of the round's block.
func (r *Round) Height() uint64 { return r.Ballot.Block.Height }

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
	round := &Round{Proposal: proposal, Ballot: ballot, Tally: t.Rule.NewTally(ballot), Arrived: t.Now}
	t.rounds = append(t.rounds, round)
	slices.SortFunc(t.rounds, func(a, b *Round) int { return cmp.Compare(a.Height(), b.Height()) })
	return round
}
