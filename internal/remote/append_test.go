package remote

import (
	"bytes"
	"context"
	"errors"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/carousel-log/carousel/internal/log/cluster"
	"github.com/carousel-log/carousel/internal/log/ledger"
	"github.com/carousel-log/carousel/internal/log/wire"
	"github.com/carousel-log/carousel/internal/server/api/apitest"
	"github.com/carousel-log/carousel/internal/settings/config"
)

func TestAppendPassesOverALiarAndNamesIt(t *testing.T) {
	lies := map[string]func(*apitest.Cluster) apitest.Fault{
		"invents an index":     func(*apitest.Cluster) apitest.Fault { return answering(ledger.Result{First: 1}) },
		"points at equal text": func(*apitest.Cluster) apitest.Fault { return answering(ledger.Result{First: 0}) },
		"invents a refusal":    func(*apitest.Cluster) apitest.Fault { return answering(ledger.Result{Verdict: ledger.Rejected}) },
		"calls it too old":     func(*apitest.Cluster) apitest.Fault { return answering(ledger.Result{Verdict: ledger.TooOld}) },
		"forges a certificate": func(c *apitest.Cluster) apitest.Fault { return forging(c, "x", "y") },
		"alters the entry": func(c *apitest.Cluster) apitest.Fault {
			return apitest.Fault{Order: func(request *wire.Request) *ledger.Result {
				altered := wire.Request{Client: request.Client, Since: request.Since}
				assert.NoError(t, altered.Entries.Add([]byte("altered")))
				altered.Seal()
				return new(c.Order(&altered))
			}}
		},
	}
	for name, lie := range lies {
		t.Run(name, func(t *testing.T) {
			c, w := start(t, apitest.Options{})
			c.Append("mine", "other")
			c.Replicas[0].Misbehave(lie(c))
			index := w.mustAppend(t, "mine")
			require.Equal(t, []string{"mine"}, c.Texts()[index:])
			require.NotContains(t, c.Texts()[1:index], "mine")
			require.ErrorIs(t, w.reason(0), ErrLie)
		})
	}
}

func TestALostReplyLeavesOneCopy(t *testing.T) {
	c, w := start(t, apitest.Options{})
	c.Replicas[0].Misbehave(apitest.Fault{Order: func(request *wire.Request) *ledger.Result {
		c.Order(request)
		go c.Replicas[0].Stop()
		return nil
	}})
	require.Zero(t, w.mustAppend(t, "once"))
	require.Equal(t, []string{"once"}, c.Texts())
}

func TestARequestHeldByASilentReplicaCommitsOnce(t *testing.T) {
	c, w := start(t, apitest.Options{})
	held := make(chan *wire.Request, 1)
	c.Replicas[0].Misbehave(apitest.Fault{Order: func(request *wire.Request) *ledger.Result {
		held <- request
		return nil
	}})
	require.Zero(t, w.mustAppend(t, "once"))
	require.ErrorIs(t, w.reason(0), errSilent)
	require.Equal(t, ledger.Duplicate, c.Order(<-held).Verdict, "after the thaw")
}

func TestFrozenNeighboursArePassedOver(t *testing.T) {
	c, w := start(t, apitest.Options{Replicas: 11})
	c.Replicas[0].Misbehave(frozen(t.Context()))
	c.Replicas[1].Misbehave(frozen(t.Context()))
	w.mustAppend(t, "a")
	require.Equal(t, []string{"a"}, w.readAll(t))
}

func TestALiarCannotReorderAPipeline(t *testing.T) {
	c, w := start(t, apitest.Options{})
	var first *wire.Request
	c.Replicas[0].Misbehave(apitest.Fault{Order: func(request *wire.Request) *ledger.Result {
		if first == nil {
			first = request
		} else {
			c.Order(request)
		}
		return nil
	}})
	a := w.NewAppender(t.Context())
	for _, text := range numbered(5) {
		require.NoError(t, a.AddGroup([][]byte{[]byte(text)}, nil))
	}
	require.NoError(t, a.Close())
	require.Equal(t, numbered(5), c.Texts())
}

func TestAnAppenderKeepsItsOrderAcrossReplicas(t *testing.T) {
	c, w := start(t, apitest.Options{})
	var requests atomic.Int64
	c.Replicas[0].Misbehave(apitest.Fault{Order: func(request *wire.Request) *ledger.Result {
		result := c.Order(request)
		if requests.Add(1) == 3 {
			result.First--
		}
		return &result
	}})
	texts, a, next := numbered(30_000), w.NewAppender(t.Context()), uint64(0)
	for _, text := range texts {
		require.NoError(t, a.Add([]byte(text), func(index uint64, err error) {
			assert.True(t, err == nil && index == next, "entry %d got %d, %v", next, index, err)
			next++
		}))
	}
	require.NoError(t, a.Close())
	require.EqualValues(t, len(texts), next)
	require.Equal(t, texts, w.readAll(t))
	require.ErrorIs(t, w.reason(0), ErrLie)
	require.ErrorIs(t, a.Add(nil, nil), ErrClosed)
}

func TestALoneEntryNeedsNoClose(t *testing.T) {
	_, w := start(t, apitest.Options{})
	a, outcome := w.NewAppender(t.Context()), make(chan error)
	for range 2 {
		require.NoError(t, a.Add(nil, func(_ uint64, err error) { outcome <- err }))
		require.NoError(t, <-outcome)
	}
}

func TestConcurrentAppendsEachGetTheirIndex(t *testing.T) {
	c, w := start(t, apitest.Options{Remembered: 256})
	var callers sync.WaitGroup
	for _, text := range numbered(100) {
		callers.Go(func() {
			if index, err := w.Append(t.Context(), "", []byte(text), nil); assert.NoError(t, err) {
				assert.Equal(t, []string{text, ""}, c.Texts()[index:index+2])
			}
		})
	}
	callers.Wait()
	require.Len(t, c.Texts(), 200)
}

func TestAKeyLandsOnceAcrossClients(t *testing.T) {
	c, w := start(t, apitest.Options{})
	for _, client := range []*witness{w, connectTo(t, c, Options{})} {
		index, err := client.Append(t.Context(), "key", []byte("a"), []byte("b"))
		require.NoError(t, err)
		require.Zero(t, index)
		c.Append("between")
	}
	require.Equal(t, []string{"a", "b", "between", "between"}, c.Texts())
}

func refuseBad(entry []byte) error {
	if string(entry) == "bad" {
		return errors.New("not \x1b[2Jthat")
	}
	return nil
}

func TestARejectionFailsOnlyItsOwnAppend(t *testing.T) {
	c, w := start(t, apitest.Options{Check: refuseBad})
	_, err := w.Append(t.Context(), "", []byte("good"), []byte("bad"))
	require.ErrorIs(t, err, ErrRejected)
	require.NotErrorIs(t, err, ErrInDoubt)
	require.ErrorContains(t, err, "not ?[2Jthat")
	require.Zero(t, w.mustAppend(t, "next"))
	require.Equal(t, []string{"next"}, c.Texts())
}

func TestARejectionEndsAnAppender(t *testing.T) {
	c, w := start(t, apitest.Options{Check: refuseBad})
	a, outcomes := w.NewAppender(t.Context()), make(chan error, 3)
	for _, text := range []string{"good", "bad", "later"} {
		if err := a.AddGroup([][]byte{[]byte(text)}, func(_ uint64, err error) { outcomes <- err }); err != nil {
			outcomes <- err
		}
	}
	require.ErrorIs(t, a.Close(), ErrRejected)
	require.NoError(t, <-outcomes)
	require.ErrorIs(t, <-outcomes, ErrRejected)
	require.ErrorIs(t, <-outcomes, ErrRejected)
	require.Equal(t, []string{"good"}, c.Texts())
}

func TestAStaleReplicaCannotAgeARequest(t *testing.T) {
	c, w := start(t, apitest.Options{Remembered: 4})
	c.Append("old")
	c.Replicas[0].Misbehave(c.Stale())
	for _, text := range numbered(10) {
		c.Append(text)
	}
	require.EqualValues(t, 11, w.mustAppend(t, "young"))
}

func TestLimitsFailQuicklyWithNothingInDoubt(t *testing.T) {
	c, w := start(t, apitest.Options{Limits: config.Limits{RequestBytes: 4 << 10}})
	for name, group := range map[string][][]byte{
		"1 MiB":               {make([]byte, wire.MaxEntryBytes+1)},
		"group":               make([][]byte, wire.MaxRequestEntries+1),
		"limits.request_size": {make([]byte, 5<<10)},
	} {
		_, err := w.Append(t.Context(), "", group...)
		require.ErrorIs(t, err, wire.ErrTooLarge)
		require.ErrorContains(t, err, name)
		require.NotErrorIs(t, err, ErrInDoubt)
	}
	a := w.NewAppender(t.Context())
	for range 100 {
		require.NoError(t, a.Add(bytes.Repeat([]byte{'x'}, 250), nil))
	}
	require.NoError(t, a.Close())
	require.Len(t, c.Texts(), 100, "packing heeds the limit")
}

func TestAWrongTokenIsNamed(t *testing.T) {
	c, _ := start(t, apitest.Options{})
	good := c.Client.DefaultToken
	c.Client.DefaultToken = "wrong"
	_, err := connectTo(t, c, Options{}).Append(t.Context(), "", nil)
	require.ErrorIs(t, err, ErrDenied)
	require.NotErrorIs(t, err, ErrInDoubt)

	c.Client.Tokens = map[cluster.ID]string{4: good}
	w := connectTo(t, c, Options{})
	w.mustAppend(t, "through the one replica that knows the token")
	require.Len(t, w.readAll(t), 1)
	require.NoError(t, w.Status(t.Context()).Trouble)
}

func TestAClientWaitsForTheOnlyReplicaThatGaveItAToken(t *testing.T) {
	c, _ := start(t, apitest.Options{})
	c.Client.DefaultToken, c.Client.Tokens = "", map[cluster.ID]string{4: c.Client.DefaultToken}
	c.Replicas[4].Stop()
	_, err := connectTo(t, c, Options{Timeout: time.Second}).Append(t.Context(), "", nil)
	require.ErrorContains(t, err, "no progress for 1s")
	require.NotErrorIs(t, err, ErrDenied)

	for _, tokens := range []map[cluster.ID]string{nil, {3: "wrong"}} {
		c.Client.Tokens = tokens
		_, err = connectTo(t, c, Options{}).Append(t.Context(), "", nil)
		require.ErrorIs(t, err, ErrDenied)
	}
}

func withoutQuorum(c *apitest.Cluster) {
	for _, r := range c.Replicas {
		r.Misbehave(c.Stale())
	}
	c.Replicas[2].Stop()
	c.Replicas[5].Stop()
}

func TestNoQuorumNamesTheMissing(t *testing.T) {
	c, _ := start(t, apitest.Options{})
	withoutQuorum(c)
	_, err := connectTo(t, c, Options{Timeout: 2 * time.Second, Patience: time.Minute}).Append(t.Context(), "", nil)
	var noQuorum *NoQuorumError
	require.ErrorAs(t, err, &noQuorum)
	require.Equal(t, []int{2, 5}, noQuorum.Missing)
	require.ErrorIs(t, err, ErrInDoubt)
}

func TestCancellingLeavesAnAppendInDoubt(t *testing.T) {
	c, w := start(t, apitest.Options{})
	ctx, cancel := context.WithCancel(t.Context())
	c.Replicas[0].Misbehave(apitest.Fault{Order: func(*wire.Request) *ledger.Result {
		cancel()
		return nil
	}})
	_, err := w.Append(ctx, "", []byte("abandoned"))
	require.ErrorIs(t, err, context.Canceled)
	require.ErrorIs(t, err, ErrInDoubt)
	w.mustAppend(t, "next")
	require.Equal(t, []string{"next"}, c.Texts(), "it is not sent again")
	w.Close()
	_, err = w.Append(t.Context(), "", nil)
	require.ErrorIs(t, err, ErrClosed)
}

func TestAChainIsWrittenAtItsHeadAndReadAtItsTail(t *testing.T) {
	c, w := start(t, apitest.Options{Replicas: 4, Protocol: cluster.ProtocolChain})
	w.mustAppend(t, "a")
	require.EqualValues(t, 1, c.Replicas[0].Submits.Load())
	require.Equal(t, []string{"a"}, w.readAll(t))
	peers, err := w.candidates(w.view.Load(), reading)
	require.NoError(t, err)
	require.EqualValues(t, 3, peers[0].ID)
}

func TestAnAppenderPacksMoreAsCommitsSlowDown(t *testing.T) {
	require.Zero(t, linger(0))
	for _, commit := range []time.Duration{60 * time.Millisecond, 2 * time.Second, 10 * time.Second} {
		inFlight := int64(1)
		for time.Duration(inFlight)*linger(inFlight) < commit {
			inFlight++
		}
		require.LessOrEqual(t, inFlight, int64(200), commit)
		require.Less(t, linger(inFlight), commit/10, commit)
	}
}
