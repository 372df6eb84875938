package route_test

import (
	"math"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/carousel-log/carousel/internal/log/cluster"
	"github.com/carousel-log/carousel/internal/log/wire"
	"github.com/carousel-log/carousel/internal/protocol/ring/ringtest"
)

func TestABatchGoesOnToSubscribersAndNeverBackToItsOrigin(t *testing.T) {
	r := ringtest.New(t, 6, 2)
	o := r.Others()
	r.Subscribe(3)
	r.Subscribe(5) // too far round the ring to have a link for that
	r.Deliver(1, o.Batch(0), o.Batch(3))
	relayed, to := ringtest.Take[*wire.Batch](r)
	require.Equal(t, []cluster.ID{3}, to)
	require.EqualValues(t, 0, relayed[0].Origin)
}

func TestTheNextPredecessorIsActivatedWhenALinkCloses(t *testing.T) {
	r := ringtest.New(t, 6, 2)
	r.Disconnected(1, false)
	r.Router.ReviewUpstream()
	_, to := ringtest.Take[*wire.Activate](r)
	require.Equal(t, []cluster.ID{0}, to)
}

func TestASuccessorThatAsksForTheSameBatchesAgainGetsOnlyAShareOfTheTime(t *testing.T) {
	r := ringtest.New(t, 6, 2)
	o := r.Others()
	for range 8 {
		r.Deliver(1, o.Batch(0, o.Request(strings.Repeat("x", 1<<20))))
	}
	r.Subscribe(3)
	first, _ := ringtest.Take[*wire.Batch](r)
	require.Len(t, first, 8)
	r.Pass(100 * time.Millisecond)
	for range 10 {
		r.Subscribe(3)
	}
	again, _ := ringtest.Take[*wire.Batch](r)
	require.LessOrEqual(t, len(again), 2)
}

// bypassed returns replica 2, whose successor still takes batches although the next has gone round it.
func bypassed(t *testing.T) *ringtest.Replica {
	r := ringtest.New(t, 6, 2)
	r.Subscribe(3)
	r.Subscribe(4)
	return r
}

func TestAFallbackLinkHasTimeForEachBatchThatComes(t *testing.T) {
	r := bypassed(t)
	r.LinkRate = math.MaxInt // so that only time is short
	r.Settle()
	o := r.Others()
	for range 8 {
		r.Deliver(1, o.Batch(0, o.Request(strings.Repeat("x", 1<<20))))
	}
	_, to := ringtest.Take[*wire.Batch](r)
	require.Equal(t, slices.Repeat([]cluster.ID{3, 4}, 8), to)
}

func TestASuccessorThatFloodsIsServedAfterTheOneThatBypassesIt(t *testing.T) {
	r := bypassed(t)
	o := r.Others()
	for r.Paused[3] == 0 {
		r.Receive(3, &wire.Complaints{Complaints: []wire.Complaint{{Configuration: 9}}})
	}
	r.Deliver(1, o.Batch(0))
	_, to := ringtest.Take[*wire.Batch](r)
	require.Equal(t, []cluster.ID{4, 3}, to)

	r.Pass(3 * time.Second)
	r.Router.RelayBatches()
	r.Deliver(1, o.Batch(0))
	_, to = ringtest.Take[*wire.Batch](r)
	require.Equal(t, []cluster.ID{3, 4}, to, "it has its place back once it has stopped")
}

func TestSuccessorsThatAllAskAtOnceStartSlowlyOnAnUnknownLink(t *testing.T) {
	r := ringtest.New(t, 31, 2)
	for successor := range cluster.ID(7) {
		r.Subscribe(3 + successor)
	}
	o := r.Others()
	for range 20 {
		r.Deliver(1, o.Batch(0, o.Request(strings.Repeat("x", 32<<10))))
	}
	spared := func(span time.Duration) (batches int) {
		for end := r.Time + span; r.Time < end; r.Pass(time.Millisecond) {
			r.Settle()
		}
		_, to := ringtest.Take[*wire.Batch](r)
		return len(slices.DeleteFunc(to, func(id cluster.ID) bool { return id == 3 }))
	}
	early := spared(100 * time.Millisecond)
	require.LessOrEqual(t, early, 2)
	require.Equal(t, 6*20, early+spared(5*time.Second))
}
