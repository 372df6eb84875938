package route_test

import (
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/carousel-log/carousel/internal/log/cluster"
	"github.com/carousel-log/carousel/internal/log/wire"
	"github.com/carousel-log/carousel/internal/log/wire/wiretest"
	"github.com/carousel-log/carousel/internal/protocol/ring/ringtest"
)

// offer hands over a batch as the host does.
func offer(r *ringtest.Replica, from cluster.ID, batch *wire.Batch) {
	if r.Wants(from, batch) {
		r.Deliver(from, batch)
	}
}

// nextFetch waits until the replica asks a peer other than its source for batches.
func nextFetch(t *testing.T, r *ringtest.Replica) (*wire.Fetch, cluster.ID) {
	for range 200 {
		r.Pass(50 * time.Millisecond)
		r.Settle()
		if fetches, to := ringtest.Take[*wire.Fetch](r); len(to) > 0 && to[0] != 4 && to[0] != 0 {
			return fetches[0], to[0]
		}
	}
	t.Fatal("nothing was fetched")
	return nil, 0
}

func TestASequencerCannotGetAPeerBarredByMisnamingABatch(t *testing.T) {
	r, _ := onSlowLinks(t)
	batch := large(r.Others(), 7)
	proposal := r.Others().Propose(r.Others().Batch(0))
	proposal.Block.Tips[0].Digest = batch.Digest()
	proposal.Signature = proposal.Ballot().Statement(wire.ActPropose).Sign(r.Ring, wiretest.Signer(0))
	r.Deliver(4, proposal)
	fetch, asked := nextFetch(t, r)

	peer := ringtest.New(t, 11, asked)
	peer.Deliver(asked-1, batch)
	peer.Deliver(5, fetch)
	answers, _ := ringtest.Take[*wire.Batch](peer)
	for _, answer := range answers {
		offer(r, asked, answer)
	}
	require.Empty(t, r.Barred)
}

func TestALateAnswerToAFetchIsNotBarred(t *testing.T) {
	r := ringtest.New(t, 11, 5)
	o := r.Others()
	batch := o.Batch(0)
	r.Deliver(4, o.Propose(batch))
	_, asked := nextFetch(t, r)
	r.Pass(40 * time.Second)
	offer(r, asked, batch)
	require.Empty(t, r.Barred)
}

func TestABypassedPredecessorIsNotBarredForItsOwnBatchThatCameAnotherWay(t *testing.T) {
	r, _ := onSlowLinks(t)
	r.Router.Paused(r.Peers.Get(4))
	r.Settle()
	r.Pass(time.Second)
	o := r.Others()
	for range 3 {
		batch := large(o, 4)
		offer(r, 3, batch)
		r.Pass(2 * time.Second)
		offer(r, 4, batch)
	}
	require.Empty(t, r.Barred)
}

func TestABypassedPredecessorOfTheLastEpochMayFinish(t *testing.T) {
	r := ringtest.New(t, 11, 5)
	r.Router.Paused(r.Peers.Get(4))
	r.Settle()
	r.Router.Paused(r.Peers.Get(3))
	r.Settle()
	r.Pass(time.Minute)
	r.Router.BeginEpoch()
	r.Settle()
	offer(r, 3, r.Others().Batch(3))
	require.Empty(t, r.Barred)
}

// 110 KB may go straight among six, but not among seven.
func TestAStraightBatchOfAnotherEpochIsNotJudgedByThisRing(t *testing.T) {
	for epoch, barred := range []bool{true, false} {
		r := ringtest.New(t, 7, 3)
		header := wire.BatchHeader{Epoch: uint64(epoch), Timestamp: 1}
		r.Deliver(0, &wire.StraightRun{Epoch: header.Epoch, First: 1})
		r.Pass(time.Minute)
		offer(r, 0, wire.NewBatch(header, []wire.Request{r.Others().Request(strings.Repeat("x", 110_000))}))
		require.Equal(t, barred, r.Barred[0] > 0, "epoch %d", epoch)
	}
}
