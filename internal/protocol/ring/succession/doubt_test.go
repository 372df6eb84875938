package succession_test

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/carousel-log/carousel/internal/base/digest"
	"github.com/carousel-log/carousel/internal/log/cluster"
	"github.com/carousel-log/carousel/internal/log/wire"
	"github.com/carousel-log/carousel/internal/log/wire/wiretest"
	"github.com/carousel-log/carousel/internal/protocol/ring/ringtest"
)

func TestASequencerFetchesALockThatOneMemberHoldsBeforeItAnnounces(t *testing.T) {
	r := ringtest.NewThird(t, 4, 3)
	require.EqualValues(t, 3, r.Ring.Sequencer(1))
	o := r.Others()
	batch := o.Batch(1)
	proposal := o.Propose(batch)
	block, head := proposal.Block.ID(), r.Blocks.Head()
	r.Deliver(0, o.Complaints(0, 0, 1), o.Reports(1, wire.Chain{Committed: head}, 1))
	locked := o.Reports(1, wire.Chain{Committed: head, Accepted: []digest.Digest{block.Digest}, Lock: proposal.Ballot().Rank()}, 2)
	locked.Reports, locked.Lock = locked.Reports[1:], wiretest.Lock(r.Ring, proposal.Ballot())
	r.Deliver(1, locked)

	announcements, _ := ringtest.Take[*wire.Announcement](r)
	require.Empty(t, announcements)
	requests, to := ringtest.Take[*wire.FetchHistory](r)
	require.Equal(t, block, requests[0].Base)
	require.Equal(t, cluster.ID(1), to[0])

	r.Deliver(1, &wire.History{Blocks: []wire.Block{proposal.Block}})
	fetches, to := ringtest.Take[*wire.Fetch](r)
	require.Equal(t, batch.Digest(), fetches[0].Pieces[0].Digest)
	r.Deliver(to[0], batch)
	announcements, _ = ringtest.Take[*wire.Announcement](r)
	require.NotEmpty(t, announcements)
	require.True(t, r.Blocks.State.Open(1))
	require.Equal(t, block, r.Blocks.Locked().ID)
}
