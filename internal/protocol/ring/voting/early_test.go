package voting_test

import (
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/carousel-log/carousel/internal/log/cluster"
	"github.com/carousel-log/carousel/internal/log/wire"
	"github.com/carousel-log/carousel/internal/protocol/ring/ringtest"
)

func TestARelayIsNotChargedForAProposalThatTheSequencerHoldsBack(t *testing.T) {
	r := ringtest.New(t, 31, 2)
	o := r.Others()
	quorum := o.Votes(o.Propose(o.Batch(4)), r.Ring.Quorum())
	for range 300 { // as many blocks
		r.Receive(3, quorum)
	}
	require.Empty(t, r.Paused)
}

func TestEarlyForgeriesAreChargedToTheirSenderOnceTheyAreChecked(t *testing.T) {
	r := ringtest.New(t, 31, 2)
	o := r.Others()
	r.Peers.Charge(r.Peers.Get(3), 98300*time.Microsecond) // with its link, nearly all of its burst
	proposal := o.Propose(o.Batch(4))
	forged := o.Votes(proposal, r.Ring.Quorum())
	for i := range forged.Votes {
		forged.Votes[i].Signature[40]++
	}
	r.Receive(3, forged)
	require.Empty(t, r.Paused)
	r.Receive(0, proposal)
	require.Len(t, r.Paused, 1)
	require.NotZero(t, r.Paused[3])
}

func TestEarlyQuorumsAreCheckedAFewAtAStep(t *testing.T) {
	r := ringtest.New(t, 101, 2)
	o := r.Others()
	batch := o.Batch(4)
	proposal := o.Propose(batch)
	forged := o.Votes(proposal, r.Ring.Quorum())
	for i := range forged.Votes {
		forged.Votes[i].Signature[40]++
	}
	for liar := cluster.ID(10); liar < 30; liar++ {
		r.Peers.Charge(r.Peers.Get(liar), 98300*time.Microsecond) // so that a pause shows the check
		r.Receive(liar, forged)
	}
	r.Receive(40, o.Votes(proposal, r.Ring.Quorum()))
	r.Receive(1, batch)
	r.Receive(0, proposal)
	for checked := 0; r.Length == 0; checked = len(r.Paused) {
		next := r.Run()
		require.LessOrEqual(t, len(r.Paused), checked+2)
		require.Less(t, r.Time, time.Hour+50*time.Millisecond)
		r.Pass(next - r.Time)
	}
}

func TestAVoterThatForgedItsOwnVoteIsNotTakenOnTrustAgain(t *testing.T) {
	r := ringtest.New(t, 6, 2)
	o := r.Others()
	for _, counted := range []int{1, 0} {
		batch := o.Batch(4)
		proposal := o.Propose(batch)
		r.Receive(1, batch)
		r.Receive(1, proposal)
		votes := o.Votes(proposal, 6)
		forged := &wire.Votes{Ballot: votes.Ballot, Votes: []wire.Vote{{Member: 3}}}
		r.Receive(3, forged)
		require.Equal(t, counted, r.Blocks.Round(proposal.Block.Height).First().Tally.Count())
		votes.Votes = slices.Delete(votes.Votes, 3, 4)
		r.Deliver(1, votes)
		require.Equal(t, proposal.Block.Length, r.Length)
	}
}
