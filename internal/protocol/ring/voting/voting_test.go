package voting_test

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/carousel-log/carousel/internal/log/cluster"
	"github.com/carousel-log/carousel/internal/log/wire"
	"github.com/carousel-log/carousel/internal/log/wire/wiretest"
	"github.com/carousel-log/carousel/internal/protocol/ring/ringtest"
)

func voted(r *ringtest.Replica, height uint64) bool {
	_, found := r.Blocks.Round(height).First().Tally.Of(r.Peers.Self.ID)
	return found
}

func TestAVoteNeedsTheBatchesAndASync(t *testing.T) {
	r := ringtest.New(t, 6, 2)
	o := r.Others()
	batch := o.Batch(4)
	r.Deliver(1, o.Propose(batch))
	require.False(t, voted(r, 1))
	r.Batches.Keep(batch)
	r.Run()
	require.False(t, voted(r, 1))
	r.FinishSync()
	require.True(t, voted(r, 1))
}

func TestABlockWithAFalseRootGetsNoVote(t *testing.T) {
	r := ringtest.New(t, 6, 2)
	o := r.Others()
	batch := o.Batch(4)
	proposal := o.Propose(batch)
	proposal.Block.Root[0]++
	proposal.Signature = proposal.Ballot().Statement(wire.ActPropose).Sign(r.Ring, wiretest.Signer(0))
	r.Deliver(1, batch, proposal)
	require.True(t, r.Blocks.Round(1).Invalid)
	require.False(t, voted(r, 1))
}

func TestAForgedVoteNeitherCommitsNorKeepsTheTrueOneOut(t *testing.T) {
	r := ringtest.New(t, 6, 2)
	o := r.Others()
	batch := o.Batch(4)
	proposal := o.Propose(batch)
	forged := o.Votes(proposal, 5)
	forged.Votes[0].Signature[40]++
	r.Deliver(1, batch, proposal, forged)
	require.Zero(t, r.Length)
	r.Deliver(1, o.Votes(proposal, 1))
	require.EqualValues(t, 1, r.Length)
}

func TestTwoProposalsForOnePlaceConvictTheSequencer(t *testing.T) {
	r := ringtest.New(t, 6, 2)
	one, other := r.Others(), r.Others()
	r.Deliver(1, one.Propose(one.Batch(4)), other.Propose(other.Batch(5)))
	require.True(t, r.Evidence.Convicted(0))
}

func TestAFloodOfSmallBatchesIsOrderedAFewAtATime(t *testing.T) {
	r := ringtest.New(t, 6, 0)
	o := r.Others()
	for range 500 {
		r.Batches.Keep(o.Batch(4))
	}
	r.Batches.Keep(o.Batch(5))
	r.Sequencer.Propose()
	tips := r.Blocks.Tip().Block.Tips
	require.Len(t, tips, 2)
	require.Less(t, tips[0].Timestamp, uint64(40))
}

func TestFullBlocksStarveNoLane(t *testing.T) {
	r := ringtest.New(t, 6, 0)
	o := r.Others()
	for range 2 {
		for origin := range cluster.ID(5) {
			r.Batches.Keep(o.Batch(origin+1, o.Request(make([]string, wire.MaxRequestEntries)...)))
		}
	}
	r.Sequencer.Propose()
	require.Less(t, len(r.Blocks.Tip().Block.Tips), 5)
	r.Sequencer.Propose()
	for _, tip := range r.Blocks.Tip().Lanes[1:] {
		require.NotZero(t, tip.Timestamp, "lane %d", tip.Origin)
	}
}
