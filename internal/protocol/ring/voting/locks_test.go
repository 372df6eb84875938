package voting_test

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/carousel-log/carousel/internal/log/wire"
	"github.com/carousel-log/carousel/internal/protocol/ring/ringtest"
)

func TestALockCommitsNothingAndIsConfirmedOnceItIsSynced(t *testing.T) {
	r := ringtest.NewThird(t, 4, 3)
	o := r.Others()
	batch := o.Batch(1)
	proposal := o.Propose(batch)
	r.Deliver(2, batch, proposal)
	confirmations := r.Blocks.Round(1).Last().Tally

	lock := o.LockVotes(proposal, 3)
	r.Receive(1, lock)
	r.Run()
	require.EqualValues(t, 1, r.Status().LockedLength)
	require.Zero(t, confirmations.Count())
	r.FinishSync()
	require.Equal(t, 1, confirmations.Count())

	header := proposal.Block.Header
	r.Deliver(2, &wire.Votes{Ballot: lock.Ballot, Votes: lock.Votes}, &wire.History{Certificate: &wire.Certificate{Header: header, Votes: lock.Votes}})
	require.Zero(t, r.Length)
	r.Deliver(1, o.Votes(proposal, 2))
	require.EqualValues(t, 1, r.Length)
}

func TestTwoVotesOrTwoConfirmationsForOnePlaceConvict(t *testing.T) {
	for _, votes := range []func(*ringtest.Others, *wire.Proposal, int) *wire.Votes{(*ringtest.Others).LockVotes, (*ringtest.Others).Votes} {
		r := ringtest.NewThird(t, 4, 3)
		one, other := r.Others(), r.Others()
		proposal, rival := one.Propose(one.Batch(1)), other.Propose(other.Batch(2))
		r.Deliver(2, proposal, votes(one, proposal, 1))
		require.False(t, r.Evidence.Convicted(0))
		r.Deliver(2, votes(other, rival, 1))
		require.True(t, r.Evidence.Convicted(0))
	}
}
