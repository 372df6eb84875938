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

const slowLink = 1_000_000 // bytes a second

// pushUntilBarred has a peer fill the link with one batch, and returns for how long it could.
func pushUntilBarred(r *ringtest.Replica, from cluster.ID, batch *wire.Batch, longest time.Duration) time.Duration {
	began := r.Time
	for r.Barred[from] == 0 && r.Time-began < longest {
		r.Pass(time.Duration(len(batch.Bytes())) * time.Second / slowLink)
		if r.Wants(from, batch) {
			r.Receive(from, batch)
		}
	}
	return r.Time - began
}

func onSlowLinks(t *testing.T) (r *ringtest.Replica, full func(origin cluster.ID) *wire.Batch) {
	r = ringtest.New(t, 11, 5)
	r.LinkRate = slowLink
	r.Settle()
	o := r.Others()
	return r, func(origin cluster.ID) *wire.Batch { return o.Batch(origin, o.Request(strings.Repeat("x", 20<<10))) }
}

// standIn makes member 3 the source for a moment, and then member 4 again.
func standIn(r *ringtest.Replica) {
	r.Disconnected(4, false)
	r.Settle()
	r.Connected(4)
	r.Pass(time.Second)
	r.Deliver(4, &wire.Vector{Lanes: make([]uint64, r.Ring.Size())})
}

func TestAPeerThatPushesBatchesUnaskedIsBarred(t *testing.T) {
	r := ringtest.New(t, 6, 2)
	require.False(t, r.Wants(4, r.Others().Batch(0)))
	require.NotZero(t, r.Barred[4])
}

func TestTheSourceMayFillTheLink(t *testing.T) {
	r, full := onSlowLinks(t)
	require.GreaterOrEqual(t, pushUntilBarred(r, 4, full(0), time.Minute), time.Minute)
}

func TestAFormerSourceMayFinishButNotGoOn(t *testing.T) {
	r, full := onSlowLinks(t)
	standIn(r)
	source, _, _ := r.Router.Source()
	require.EqualValues(t, 4, source)
	pushed := pushUntilBarred(r, 3, full(0), time.Minute)
	require.Greater(t, pushed, time.Second/2)
	require.Less(t, pushed, 3*time.Second)
}

func TestAFormerSourceMayFinishLargeBatches(t *testing.T) {
	r, _ := onSlowLinks(t)
	standIn(r)
	o := r.Others()
	for range 2 {
		r.Pass(4 * time.Second)
		r.Deliver(3, o.Batch(0, o.Request(strings.Repeat("x", 1<<20)), o.Request(strings.Repeat("y", 1<<20))))
	}
	require.Empty(t, r.Barred)
}

func TestABypassedPredecessorMaySendOnlyItsOwnNewBatches(t *testing.T) {
	for name, origin := range map[string]cluster.ID{"another lane": 0, "its own again": 4} {
		t.Run(name, func(t *testing.T) {
			r, full := onSlowLinks(t)
			r.Router.Paused(r.Peers.Get(4))
			r.Settle()
			r.Pass(time.Second)
			for range 30 {
				r.Receive(4, full(4))
			}
			require.Empty(t, r.Barred)
			require.Less(t, pushUntilBarred(r, 4, full(origin), time.Minute), 2*time.Second)
		})
	}
}

func TestAPusherIsBarredForLongerEachTime(t *testing.T) {
	r, full := onSlowLinks(t)
	var spans []time.Duration
	for _, quiet := range []time.Duration{0, 0, 0, 0, 0, 0, time.Hour} {
		r.Pass(r.Barred[8] + quiet)
		r.Wants(8, full(0))
		r.Wants(8, full(0)) // it was already under way
		spans = append(spans, r.Barred[8]/time.Second)
	}
	require.Equal(t, []time.Duration{10, 20, 40, 80, 160, 160, 10}, spans)
}

func large(o *ringtest.Others, origin cluster.ID) *wire.Batch {
	return o.Batch(origin, o.Request(strings.Repeat("x", 1<<20)))
}

func TestABypassedPredecessorCannotFillTheLinkWithForgeriesOfItsOwn(t *testing.T) {
	r, _ := onSlowLinks(t)
	r.Router.Paused(r.Peers.Get(4))
	r.Settle()
	r.Pass(time.Second)
	forged := large(r.Others(), 4)
	forged.Signature[0] ^= 1
	pushed := pushUntilBarred(r, 4, forged, 2*time.Minute)
	require.Nil(t, r.Batches.Held(forged.Digest()))
	require.Less(t, pushed, 10*time.Second)
}

func TestAFetchExcusesNoFlood(t *testing.T) {
	r, full := onSlowLinks(t)
	junk := large(r.Others(), 1)
	r.Deliver(4, junk)
	r.Deliver(4, r.Others().Propose(full(0)))
	var asked cluster.ID
	for p := false; !p; {
		r.Pass(time.Second)
		r.Settle()
		if _, to := ringtest.Take[*wire.Fetch](r); len(to) > 0 && to[0] != 4 {
			asked, p = to[0], true
		}
	}
	require.Less(t, pushUntilBarred(r, asked, junk, time.Minute), 3*time.Second)
}

func TestTheSourceOfTheLastEpochMayFinish(t *testing.T) {
	r, full := onSlowLinks(t)
	r.Router.Paused(r.Peers.Get(4))
	r.Settle()
	source, _, _ := r.Router.Source()
	require.EqualValues(t, 3, source)
	r.Router.BeginEpoch()
	r.Settle()
	require.Greater(t, pushUntilBarred(r, 3, full(0), time.Minute), time.Second/2)
}
