package remote

import (
	"context"
	"slices"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/carousel-log/carousel/internal/log/ledger"
	"github.com/carousel-log/carousel/internal/log/wire"
	"github.com/carousel-log/carousel/internal/server/api"
	"github.com/carousel-log/carousel/internal/server/api/apitest"
)

const (
	ms = time.Millisecond
	// far is long enough that a busy machine does not blur it.
	far = 200 * ms
)

// delayed answers questions after one delay, and commits after another.
func delayed(c *apitest.Cluster, roundTrip, commit time.Duration) apitest.Fault {
	return apitest.Fault{
		Status: func(*api.Status) { time.Sleep(roundTrip) },
		Order: func(request *wire.Request) *ledger.Result {
			time.Sleep(commit)
			return new(c.Order(request))
		},
	}
}

// startAt serves replicas at those distances, and a client that measures without delay.
func startAt(t *testing.T, roundTrips ...time.Duration) (*apitest.Cluster, *Cluster) {
	t.Parallel()
	c := apitest.Start(t, apitest.Options{Replicas: len(roundTrips)})
	for id, roundTrip := range roundTrips {
		c.Replicas[id].Misbehave(delayed(c, roundTrip, roundTrip))
	}
	client := New(c.Client, Options{Patience: time.Minute})
	client.hedgeDelay, client.sampleInterval, client.ranging.interval = time.Hour, 0, time.Hour
	t.Cleanup(client.Close)
	return c, client
}

// appendUntil appends one entry after another until a replica gets one.
func appendUntil(t *testing.T, client *Cluster, r *apitest.Replica) {
	t.Helper()
	for before, tries := r.Submits.Load(), 0; r.Submits.Load() == before; tries++ {
		require.Less(t, tries, 100, "replica %d gets no request", r.ID)
		_, err := client.Append(t.Context(), "", []byte("entry"))
		require.NoError(t, err)
	}
}

func TestTheFirstAppendGoesToTheNearestReplica(t *testing.T) {
	c, client := startAt(t, 2*far, 2*far, 2*far, 2*far, 0, 2*far)
	_, err := client.Append(t.Context(), "", []byte("entry"))
	require.NoError(t, err)
	require.EqualValues(t, 1, c.Replicas[4].Submits.Load())
}

func TestAFreshReadAsksTheNearestThatSufficeOnce(t *testing.T) {
	c, client := startAt(t, 0, far, 0, 0, far, 0)
	c.Append("entry")
	client.rangeAll(client.view.Load())
	for _, r := range c.Replicas {
		r.Statuses.Store(0)
	}
	length, err := client.Length(t.Context())
	require.NoError(t, err)
	require.EqualValues(t, 1, length)
	var asked []int64
	for _, r := range c.Replicas {
		asked = append(asked, r.Statuses.Load())
	}
	require.Equal(t, []int64{1, 0, 1, 1, 0, 1}, asked)
}

func TestANearReplicaThatFallsSilentDelaysOneRead(t *testing.T) {
	c, client := startAt(t, 0, far/2, far/2, far/2, far/2, far/2)
	client.rangeAll(client.view.Load())
	client.hedgeDelay = hedgeDelay
	ctx, thaw := context.WithCancel(t.Context())
	defer thaw()
	c.Replicas[0].Misbehave(frozen(ctx))
	_, err := client.Length(t.Context())
	require.NoError(t, err)
	require.Eventually(t, func() bool { return client.preferred(client.view.Load(), polling)[5].ID == 0 }, time.Minute, ms)
}

func TestANearReplicaThatCommitsSlowlyIsLeftAndNothingIsSentTwice(t *testing.T) {
	c, client := startAt(t, 0, 2*far, 2*far, far/4, 2*far, 2*far)
	c.Replicas[0].Misbehave(delayed(c, 0, far))
	client.rangeAll(client.view.Load())
	client.view.Load().peers[0].timings.roundTrips = []time.Duration{1, 1, 1}
	appender, texts := client.NewAppender(t.Context()), numbered(100)
	var done atomic.Int64
	sent := 0
	for ; c.Replicas[3].Submits.Load() < 2*commitSamples; sent++ {
		require.Less(t, sent, len(texts), "the slow replica is kept")
		require.Eventually(t, func() bool { return int64(sent)-done.Load() < 2 }, time.Minute, ms)
		require.NoError(t, appender.AddGroup([][]byte{[]byte(texts[sent])}, func(uint64, error) { done.Add(1) }))
	}
	require.NoError(t, appender.Close())
	require.Equal(t, texts[:sent], c.Texts())
	var submits int64
	for _, r := range c.Replicas {
		submits += r.Submits.Load()
	}
	require.EqualValues(t, sent, submits)
	require.Positive(t, c.Replicas[0].Submits.Load())
}

func TestANearLiarIsLeftForTheNextNearest(t *testing.T) {
	c, client := startAt(t, 0, 2*far, far/2, 2*far, 2*far, 2*far)
	appendUntil(t, client, c.Replicas[0])
	c.Replicas[0].Misbehave(forging(c))
	appendUntil(t, client, c.Replicas[2])
	require.True(t, client.view.Load().peers[0].shunned())
}

func TestAClientFindsAReplicaThatHasComeNearer(t *testing.T) {
	c, client := startAt(t, far, far, far, far, far, 3*far)
	_, err := client.Append(t.Context(), "", []byte("entry"))
	require.NoError(t, err)
	c.Replicas[5].Misbehave(apitest.Fault{})
	client.ranging.mutex.Lock()
	client.ranging.due = time.Now()
	client.ranging.mutex.Unlock()
	appendUntil(t, client, c.Replicas[5])
}

// moves returns the replicas that a pipeline stays at in turn, given their round trips and what commits take there.
func moves(t *testing.T, roundTrips []time.Duration, claimed time.Duration, commit func(id, sample int) time.Duration) (visited []int) {
	client := New(apitest.Start(t, apitest.Options{Replicas: len(roundTrips)}).Client, Options{})
	defer client.Close()
	client.sampleInterval, client.ranging.interval = 0, time.Hour
	v, p := client.view.Load(), &pipeline{Cluster: client}
	for id, roundTrip := range roundTrips {
		v.peers[id].timings.answered(roundTrip, claimed)
	}
	s := &session{leaving: true}
	for sample := range 2000 {
		if s.leaving {
			s = &session{pipeline: p, peer: client.preferred(v, writing)[0]}
			visited = append(visited, int(s.peer.ID))
		}
		id := int(s.peer.ID)
		s.review(&submission{light: true, sentAt: time.Now().Add(-roundTrips[id] - commit(id, sample))})
	}
	return visited
}

func TestAClientMovesOnlyToGain(t *testing.T) {
	roundTrips := []time.Duration{1 * ms, 20 * ms, 45 * ms, 75 * ms, 110 * ms, 150 * ms}
	for name, test := range map[string]struct {
		claimed time.Duration
		commit  func(id, sample int) time.Duration
		want    []int
	}{
		"noise and pauses": {70 * ms, func(_, sample int) time.Duration {
			return []time.Duration{60, 95, 70, 2000, 80, 65, 90}[sample%7] * ms
		}, []int{0}},
		"a slow cluster that says so":  {900 * ms, func(int, int) time.Duration { return time.Second }, []int{0}},
		"a slow cluster that does not": {0, func(int, int) time.Duration { return time.Second }, []int{0, 1}},
		"a replica that turns slow": {70 * ms, func(id, sample int) time.Duration {
			return map[bool]time.Duration{false: 70 * ms, true: 400 * ms}[id == 0 && sample > 100]
		}, []int{0, 1}},
		"a trial that loses": {10 * ms, func(id, _ int) time.Duration { return time.Duration(70+60*min(id, 1)) * ms }, []int{0, 1, 0}},
	} {
		require.Equal(t, test.want, moves(t, roundTrips, test.claimed, test.commit), name)
	}
}

func TestStaysGrowWhileMovesGoOn(t *testing.T) {
	// Each sample is worse than the last, so every other replica always looks better.
	visited := moves(t, slices.Repeat([]time.Duration{ms}, 6), 0, func(_, sample int) time.Duration { return time.Duration(sample*sample) * ms })
	require.Greater(t, len(visited), 3)
	require.LessOrEqual(t, len(visited), 7+2000/longestStay)
}

func TestClientsSpreadOverReplicasThatAreEquallyNear(t *testing.T) {
	settings, first := apitest.Start(t, apitest.Options{}).Client, map[int]bool{}
	for range 200 {
		client := New(settings, Options{})
		v := client.view.Load()
		for id, p := range v.peers {
			p.timings.answered([]time.Duration{ms, 2 * ms, ms / 2, 30 * ms, 30 * ms, ms}[id], 0)
		}
		first[int(client.preferred(v, writing)[0].ID)] = true
		client.Close()
	}
	require.Equal(t, map[int]bool{0: true, 1: true, 2: true, 5: true}, first)
}
