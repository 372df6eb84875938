package succession_test

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/carousel-log/carousel/internal/base/digest"
	"github.com/carousel-log/carousel/internal/log/cluster"
	"github.com/carousel-log/carousel/internal/log/wire"
	"github.com/carousel-log/carousel/internal/protocol/ring/ringtest"
)

func TestAReportListsTheAcceptedChainAndWaitsForItsSync(t *testing.T) {
	r := ringtest.New(t, 6, 2)
	o := r.Others()
	batch := o.Batch(4)
	proposal := o.Propose(batch)
	r.Deliver(1, batch, proposal)
	r.Pacemaker.Enter(1)
	r.Run()
	reports, _ := ringtest.Take[*wire.Reports](r)
	require.Empty(t, reports)

	r.FinishSync()
	reports, to := ringtest.Take[*wire.Reports](r)
	require.Equal(t, []cluster.ID{r.Ring.Sequencer(1)}, to)
	require.Equal(t, proposal.Block.ID(), reports[0].Reports[0].Chain.Tip())
}

func TestABaseIsAdoptedOnlyOnceAllOfItIsHere(t *testing.T) {
	r := ringtest.New(t, 6, 2)
	o := r.Others()
	batch := o.Batch(4)
	block := o.Propose(batch).Block
	chain := wire.Chain{Committed: r.Blocks.Head(), Accepted: []digest.Digest{block.ID().Digest}}
	require.Error(t, r.Succession.ReceiveAnnouncement(o.Announce(o.Reports(1, chain, r.Ring.Quorum()-1))))
	require.NoError(t, r.Succession.ReceiveAnnouncement(o.Announce(o.Reports(1, chain, r.Ring.Quorum()))))

	r.Blocks.KeepTowardsTarget([]wire.Block{block})
	r.Succession.Step()
	require.False(t, r.Blocks.State.Active())
	r.Batches.Keep(batch)
	r.Succession.Step()
	require.True(t, r.Blocks.State.Open(1))
	require.Equal(t, block.ID(), r.Blocks.Tip().ID)
}
