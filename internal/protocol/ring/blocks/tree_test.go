package blocks_test

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/carousel-log/carousel/internal/log/wire"
	"github.com/carousel-log/carousel/internal/log/wire/wiretest"
	"github.com/carousel-log/carousel/internal/protocol/ring/agreement"
	"github.com/carousel-log/carousel/internal/protocol/ring/blocks"
	"github.com/carousel-log/carousel/internal/protocol/ring/ringtest"
)

func certified(r *ringtest.Replica, proposals ...*wire.Proposal) (c blocks.Certified) {
	for _, proposal := range proposals {
		c.Blocks, c.Certificate = append(c.Blocks, &proposal.Block), wiretest.Certificate(r.Ring, proposal.Block.Header)
	}
	return c
}

func TestDecidedBlocksCommitOnlyWithAllTheirBatches(t *testing.T) {
	r := ringtest.New(t, 6, 2)
	o := r.Others()
	first, second := o.Batch(4), o.Batch(4)
	require.True(t, r.Blocks.Decide(certified(r, o.Propose(first), o.Propose(second))))
	require.EqualValues(t, 2, r.Blocks.DecidedTip().Height)

	r.Batches.Keep(first)
	require.Nil(t, r.Blocks.CommitNext())
	r.Batches.Keep(second)
	require.Len(t, r.Blocks.CommitNext(), 2)
	require.EqualValues(t, 2, r.Blocks.Head().Height)
}

func TestACertificateKeepsTheAcceptedBlocksAboveItsOwnAndDropsRivals(t *testing.T) {
	for _, rival := range []bool{false, true} {
		r := ringtest.New(t, 6, 2)
		o := r.Others()
		first, second := o.Batch(4), o.Batch(4)
		winner := o.Propose(first)
		r.Deliver(1, first, second, winner, o.Propose(second))
		require.Len(t, r.Blocks.Accepted(), 2)
		if rival {
			other := r.Others()
			batch := other.Batch(5)
			r.Batches.Keep(batch)
			winner = other.Propose(batch)
		}
		r.Blocks.Decide(certified(r, winner))
		require.NotNil(t, r.Blocks.CommitNext())
		r.Blocks.ApplyCertificate()
		require.Equal(t, rival, len(r.Blocks.Accepted()) == 0)
		require.Equal(t, r.Blocks.Tip().ID, r.Blocks.State.Chain.Tip())
	}
}

func TestOnlyBlocksThatLeadToTheBaseAreKept(t *testing.T) {
	r := ringtest.New(t, 6, 3)
	o, other := r.Others(), r.Others()
	low, high, stray := o.Propose(o.Batch(4)).Block, o.Propose(o.Batch(4)).Block, other.Propose(other.Batch(5)).Block
	require.False(t, r.Blocks.KeepTowardsTarget([]wire.Block{low, high}))

	r.Blocks.SetBase(&agreement.Base{Configuration: 1, Floor: r.Blocks.Head(), Tip: high.ID()})
	require.False(t, r.Blocks.KeepTowardsTarget([]wire.Block{stray}))
	require.True(t, r.Blocks.KeepTowardsTarget([]wire.Block{low, high}))
	_, found := r.Blocks.PathTo(high.ID(), r.Blocks.Head())
	require.True(t, found)
	require.False(t, r.Blocks.Adopt(), "its batches are missing")
}
