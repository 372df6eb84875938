package origin_test

import (
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/carousel-log/carousel/internal/log/wire"
	"github.com/carousel-log/carousel/internal/protocol/engine"
	"github.com/carousel-log/carousel/internal/protocol/ring/ringtest"
)

func TestALoneRequestLeavesAtOnceAfterItsSync(t *testing.T) {
	r := ringtest.New(t, 6, 2)
	r.Subscribe(3)
	require.NoError(t, r.Origin.Submit(new(r.Others().Request("a"))))
	r.Run()
	early, _ := ringtest.Take[*wire.Batch](r)
	require.Empty(t, early)
	r.FinishSync()
	sent, _ := ringtest.Take[*wire.Batch](r)
	require.NotEmpty(t, sent)
	require.NoError(t, sent[0].Verify(r.Ring))
}

func TestRequestsWaitTogetherWhileABatchIsUnderWay(t *testing.T) {
	r := ringtest.New(t, 6, 2)
	o := r.Others()
	for range 10 {
		require.NoError(t, r.Origin.Submit(new(o.Request("a"))))
		r.Settle()
	}
	r.Pass(r.Pace.CommitTime())
	r.Settle()
	line, _ := r.Batches.Of(2).Line()
	require.Len(t, line, 2)
	require.Len(t, line[1].Requests, 9)
}

func TestOverloadWaitsAtTheClients(t *testing.T) {
	r := ringtest.New(t, 6, 2)
	o := r.Others()
	var err error
	for submitted := 0; err == nil; submitted++ {
		require.Less(t, submitted, 1000)
		err = r.Origin.Submit(new(o.Request(strings.Repeat("x", 8<<10))))
		r.Settle()
	}
	require.ErrorIs(t, err, engine.ErrBusy)
	_, uncommitted := r.Batches.Of(2).Line()
	require.Less(t, uncommitted, 2*r.Origin.Window())

	before := r.Origin.Window()
	r.Origin.Committed(8*before, time.Millisecond)
	grown := r.Origin.Window()
	require.Greater(t, grown, before)
	r.Origin.Committed(grown, time.Hour)
	require.Less(t, r.Origin.Window(), grown)
}
