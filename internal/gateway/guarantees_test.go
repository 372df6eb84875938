package gateway_test

import (
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"connectrpc.com/connect"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/carousel-log/carousel/internal/log/cluster"
	"github.com/carousel-log/carousel/internal/log/ledger"
	"github.com/carousel-log/carousel/internal/log/wire"
	"github.com/carousel-log/carousel/internal/remote"
	"github.com/carousel-log/carousel/internal/rpc"
	"github.com/carousel-log/carousel/internal/server/api"
	"github.com/carousel-log/carousel/internal/server/api/apitest"
)

// untilCaught repeats a check until the gateway has met replica 0's lie. On a busy machine it may ask another first.
func untilCaught(t *testing.T, c *apitest.Cluster, check func(apitest.Caller)) {
	var caught atomic.Bool
	options := remote.Options{Warn: func(id cluster.ID, reason error) {
		if id == 0 && errors.Is(reason, remote.ErrLie) {
			caught.Store(true)
		}
	}}
	eventually(t, func() bool {
		check(through(t, c, options))
		return caught.Load()
	})
}

func TestALiarCannotGiveACallerAFalseIndex(t *testing.T) {
	t.Parallel()
	for name, lie := range map[string]func(*apitest.Cluster) apitest.Fault{
		"invents an index":     func(*apitest.Cluster) apitest.Fault { return apitest.Answering(ledger.Result{First: 1}) },
		"points at equal text": func(*apitest.Cluster) apitest.Fault { return apitest.Answering(ledger.Result{First: 0}) },
		"invents a refusal": func(*apitest.Cluster) apitest.Fault {
			return apitest.Answering(ledger.Result{Verdict: ledger.Rejected})
		},
		"forges a certificate": func(c *apitest.Cluster) apitest.Fault { return apitest.Forging(c, "x", "y") },
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			c := apitest.Start(t, apitest.Options{})
			c.Append("mine", "other")
			c.Replicas[0].Misbehave(lie(c))
			untilCaught(t, c, func(caller apitest.Caller) {
				next := len(c.Texts())
				caller.Answers("Append", `{"texts": ["mine"]}`, fmt.Sprintf(`{"index": "%d", "count": 1}`, next))
				require.Equal(t, []string{"mine"}, c.Texts()[next:])
			})
			untilCaught(t, c, func(caller apitest.Caller) {
				next := len(c.Texts())
				stream, err := caller.GRPC().AppendStream(t.Context())
				require.NoError(t, err)
				require.NoError(t, stream.Send(&rpc.AppendStreamRequest{Entries: [][]byte{[]byte("mine")}}))
				answer, err := stream.Receive()
				require.NoError(t, errors.Join(err, stream.CloseRequest()))
				require.EqualValues(t, next, answer.GetIndex())
				require.Equal(t, []string{"mine"}, c.Texts()[next:])
			})
		})
	}
}

var abcd = []string{"a", "b", "c", "d"}

// readers are the calls that return entries. Each returns the whole log.
var readers = map[string]func(*apitest.Cluster, apitest.Caller) []string{
	"read": func(_ *apitest.Cluster, c apitest.Caller) (texts []string) {
		for length := uint64(1); uint64(len(texts)) < length; {
			page, err := c.GRPC().Read(c.T.Context(), &rpc.ReadRequest{From: uint64(len(texts))})
			require.NoError(c.T, err)
			for _, e := range page.Entries {
				texts = append(texts, string(e.Data))
			}
			length = page.GetLength()
		}
		return texts
	},
	"follow": func(_ *apitest.Cluster, c apitest.Caller) (texts []string) {
		for next := follow(c, ""); len(texts) < len(abcd); {
			texts = append(texts, string(next().Data))
		}
		return texts
	},
	"receipt": func(cluster *apitest.Cluster, c apitest.Caller) (texts []string) {
		for index := range abcd {
			texts = append(texts, string(verified(c.T, cluster, c.Call(fmt.Sprint("/v1/receipts/", index), "").Text).Entry))
		}
		return texts
	},
}

func TestALiarCannotChangeWhatACallerReads(t *testing.T) {
	t.Parallel()
	c := apitest.Start(t, apitest.Options{})
	c.Append(abcd...)
	for name, lie := range map[string]apitest.Fault{
		"alters": apitest.Claiming(func(s *apitest.State) { s.Entries[1] = []byte("x") }),
		"omits": apitest.Claiming(func(s *apitest.State) {
			s.Entries, s.Salts = slices.Delete(s.Entries, 1, 2), slices.Delete(s.Salts, 1, 2)
		}),
		"forges": apitest.Forging(c, "v", "w", "x", "y", "z"),
	} {
		c.Replicas[0].Misbehave(lie)
		for call, read := range readers {
			untilCaught(t, c, func(caller apitest.Caller) { require.Equal(t, abcd, read(c, caller), "%s %s", name, call) })
		}
	}
}

func TestAReplicaCannotHideEntriesFromACaller(t *testing.T) {
	t.Parallel()
	c := apitest.Start(t, apitest.Options{})
	c.Append("a", "b")
	stale := c.Stale()
	c.Append("c", "d")
	for name, fault := range map[string]apitest.Fault{
		"stale": stale, "frozen": apitest.Frozen(t.Context()), "trims": apitest.Reporting(func(s *api.Status) { s.FirstIndex = 3 }),
	} {
		c.Replicas[0].Misbehave(fault)
		for call, read := range readers {
			require.Equal(t, abcd, read(c, through(t, c, remote.Options{Patience: 300 * time.Millisecond})), "%s %s", name, call)
		}
	}
}

func TestAnAppendLandsOnceAndFollowersGoOnWhenAReplicaDies(t *testing.T) {
	t.Parallel()
	c := apitest.Start(t, apitest.Options{})
	caller := through(t, c, remote.Options{})
	followers := []func() entry{follow(caller, ""), follow(caller, "?from=0")}
	c.Replicas[0].Misbehave(apitest.Fault{Order: func(request *wire.Request) *ledger.Result {
		c.Order(request)
		go c.Replicas[0].Stop()
		return nil
	}})
	for index, text := range abcd {
		caller.Answers("Append", fmt.Sprintf(`{"texts": [%q]}`, text), fmt.Sprintf(`{"index": "%d", "count": 1}`, index))
		for _, next := range followers {
			require.Equal(t, text, string(next().Data))
		}
	}
	require.Equal(t, abcd, c.Texts())
}

func TestConcurrentCallsArePackedAndEachGetsItsOwnAnswer(t *testing.T) {
	t.Parallel()
	const callers = 60
	c := apitest.Start(t, apitest.Options{Replicas: 1, Check: refuseBad})
	log := through(t, c, remote.Options{}).GRPC()
	round := func(bad bool) {
		var calling sync.WaitGroup
		for i := range callers {
			calling.Go(func() {
				texts := []string{fmt.Sprint(i), "second"}
				if bad && i%10 == 0 {
					_, err := log.Append(t.Context(), &rpc.AppendRequest{Texts: append(texts, "bad")})
					assert.Equal(t, connect.CodeFailedPrecondition, connect.CodeOf(err), err)
				} else if answer, err := log.Append(t.Context(), &rpc.AppendRequest{Texts: texts}); assert.NoError(t, err) {
					assert.Equal(t, texts, c.Texts()[answer.GetIndex():][:2])
				}
			})
		}
		calling.Wait()
	}
	eventually(t, func() bool {
		before := c.Replicas[0].Submits.Load()
		round(false)
		return c.Replicas[0].Submits.Load()-before < callers/2
	})
	before := len(c.Texts())
	round(true)
	require.Len(t, c.Texts()[before:], 2*(callers-callers/10))
}

func TestWithoutAQuorumTheGatewayIsAliveAndNotReady(t *testing.T) {
	t.Parallel()
	c := apitest.Start(t, apitest.Options{})
	caller := through(t, c, remote.Options{Timeout: 2 * time.Second, Patience: time.Minute})
	require.Equal(t, "ready\n", caller.Call("/readyz", "").Text)
	for _, r := range c.Replicas {
		r.Misbehave(c.Stale())
	}
	c.Replicas[2].Stop()
	c.Replicas[5].Stop()
	caller.Refuses("Append", `{"texts": ["a"]}`, http.StatusServiceUnavailable, "missing: 2, 5")
	caller.Refuses("/readyz", "", http.StatusServiceUnavailable, "no quorum")
	require.Equal(t, http.StatusOK, caller.Call("/livez", "").Status)
	require.Contains(t, caller.Call("/grpc.health.v1.Health/Check", `{}`).Text, "NOT_SERVING")
	status, err := caller.GRPC().Status(t.Context(), &rpc.StatusRequest{})
	require.NoError(t, err)
	require.ElementsMatch(t, []uint32{2, 5}, status.Missing)
	metrics := strings.Split(caller.Call("/metrics", "").Text, "\n")
	require.Subset(t, metrics, []string{"carousel_gateway_ready 0", `carousel_calls_total{method="carousel.v1.LogService/Append",code="unavailable"} 1`})
}

func TestConcurrentKeyedCallsLandOnce(t *testing.T) {
	t.Parallel()
	const keys = 25
	c := apitest.Start(t, apitest.Options{Replicas: 1})
	log := through(t, c, remote.Options{}).GRPC()
	var calling sync.WaitGroup
	for i := range 2 * keys {
		calling.Go(func() {
			key := fmt.Sprint(i % keys)
			if answer, err := log.Append(t.Context(), &rpc.AppendRequest{Texts: []string{key}, IdempotencyKey: key}); assert.NoError(t, err) {
				assert.Equal(t, key, c.Texts()[answer.GetIndex()])
			}
		})
	}
	calling.Wait()
	require.Len(t, c.Texts(), keys)
}
