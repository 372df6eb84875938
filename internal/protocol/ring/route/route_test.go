package route_test

import (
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

func TestAPeerThatPushesBatchesUnaskedIsPaused(t *testing.T) {
	r := ringtest.New(t, 6, 2)
	require.False(t, r.Router.Wants(r.Peers.Get(4), r.Others().Batch(0)))
	require.NotZero(t, r.Paused[4])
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
