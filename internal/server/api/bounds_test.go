package api_test

import (
	"context"
	"fmt"
	"io"
	"net"
	"net/http"
	"regexp"
	"strconv"
	"strings"
	"testing"

	"connectrpc.com/connect"
	"github.com/stretchr/testify/require"

	"github.com/carousel-log/carousel/internal/log/ledger"
	"github.com/carousel-log/carousel/internal/log/wire"
	"github.com/carousel-log/carousel/internal/rpc"
	"github.com/carousel-log/carousel/internal/server/api/apitest"
	"github.com/carousel-log/carousel/internal/settings/access"
	"github.com/carousel-log/carousel/internal/settings/config"
)

// The memory that a process really takes is measured in e2e/clients.

const memory = 4 << 20

func (r replica) gauge(name string) int {
	value, err := strconv.Atoi(regexp.MustCompile(`(?m)^carousel_` + name + ` (\d+)$`).FindStringSubmatch(r.metrics())[1])
	require.NoError(r.T, err)
	return value
}

func text(size int) string { return `{"texts": ["` + strings.Repeat("x", size) + `"]}` }

func appends(c apitest.Caller, size int) {
	c.T.Helper()
	answer := c.Call("Append", text(size))
	require.Equal(c.T, http.StatusOK, answer.Status, answer.Text)
}

// stall sends the start of a body and no more. The channel gets the status, or 0 if there is no answer.
func stall(c apitest.Caller, path, start string) <-chan int {
	rest, writer := io.Pipe()
	context.AfterFunc(c.T.Context(), func() { writer.Close() })
	status := make(chan int, 1)
	go func() {
		defer close(status)
		if response, err := c.Open(c.T.Context(), path, struct {
			io.Reader
			io.Closer
		}{io.MultiReader(strings.NewReader(start), rest), rest}); err == nil {
			status <- response.StatusCode
			response.Body.Close()
		}
	}()
	return status
}

// followUntilRefused opens idle streams, and returns how many there were room for, and the refusal.
func followUntilRefused(c apitest.Caller) (opened int, refusal string) {
	for ; ; opened++ {
		if response := c.Stream("/v1/follow?from=1000"); response.StatusCode != http.StatusOK { //nolint:bodyclose // Stream closes it.
			require.Equal(c.T, "1", response.Header.Get("Retry-After"))
			cause, err := io.ReadAll(response.Body)
			require.NoError(c.T, err)
			return opened, string(cause)
		}
	}
}

func TestIdleConnectionsLockNobodyOut(t *testing.T) {
	r := start(t, config.Limits{Connections: 4})
	for range 20 {
		idle, err := net.Dial("tcp", strings.TrimPrefix(r.URL, "https://"))
		require.NoError(t, err)
		t.Cleanup(func() { idle.Close() })
	}
	appends(r.Caller, 1)
}

func TestOneTokensIdleStreamsLockNobodyOut(t *testing.T) {
	for _, c := range []struct {
		limit         string
		limits        config.Limits
		version, room int
	}{
		{"calls at once", config.Limits{Connections: 40}, 2, 80},
		{"limits.connections", config.Limits{Connections: 8}, 1, 8},
		{"limits.memory", config.Limits{Memory: 1 << 20}, 2, 42},
	} {
		t.Run(c.limit, func(t *testing.T) {
			r := start(t, c.limits)
			opened, refusal := followUntilRefused(r.Over(c.version))
			require.Equal(t, c.room, opened)
			require.Contains(t, refusal, c.limit)
			appends(r.as("other", access.Append).Over(2), 50_000)
			appends(r.Over(2), 1) // nor the same token's appends
			require.Equal(t, http.StatusOK, r.WithToken("").Over(2).Call(rpc.ProofServicePositionProcedure, `{}`).Status)
		})
	}
}

func TestFollowersThatNeverReadGiveWay(t *testing.T) {
	r := start(t, config.Limits{Memory: memory})
	for range 4 {
		r.Append(strings.Repeat("x", 300_000))
	}
	reader := r.as("reader", access.Read)
	for range 20 {
		go func() {
			if response, err := reader.Open(t.Context(), "/v1/follow", nil); err == nil {
				<-t.Context().Done()
				response.Body.Close()
			}
		}()
	}
	eventually(t, func() bool { return r.gauge("client_memory_bytes") > memory/2 })
	appends(r.Caller, 700_000)
	require.Contains(t, r.Call("Read", `{}`).Text, `"length"`)
	require.Less(t, r.gauge("client_memory_bytes"), 2*memory)
}

func TestStalledUploadsGiveWayEvenToTheirOwnToken(t *testing.T) {
	for _, version := range []int{1, 2} {
		t.Run(fmt.Sprint("HTTP ", version), func(t *testing.T) {
			r := start(t, config.Limits{Memory: memory})
			for range 5 {
				stall(r.Over(version), "Append", text(400_000)[:300_000])
			}
			eventually(t, func() bool { return r.gauge("client_memory_bytes") > 5*2*300_000 })
			appends(r.Caller, 1)
			eventually(t, func() bool { return r.Call("Append", text(700_000)).Status == http.StatusOK })
			eventually(t, func() bool { return r.gauge("client_calls") < 5 })
		})
	}
}

func TestAppendsThatCannotCommitAreBoundedAndTheirDoubtIsTold(t *testing.T) {
	r := start(t, config.Limits{Memory: memory})
	r.Replicas[0].Misbehave(apitest.Fault{Order: func(*wire.Request) *ledger.Result { return nil }})
	outcomes := make(chan error, 10)
	for submitted := range int64(cap(outcomes)) {
		go func() {
			_, err := r.GRPC().Append(t.Context(), &rpc.AppendRequest{Entries: [][]byte{make([]byte, 300_000)}})
			outcomes <- err
		}()
		eventually(t, func() bool { return r.Replicas[0].Submits.Load() > submitted })
	}
	refusal := r.Over(1).Refuses("Append", text(900_000), http.StatusTooManyRequests, "limit of 4.0 MiB for clients' calls (limits.memory)")
	require.Equal(t, "1", refusal.Header.Get("Retry-After"))

	r.Replicas[0].Misbehave(apitest.Fault{})
	appends(r.as("other", access.Append), 600_000)
	evicted := <-outcomes
	require.Equal(t, connect.CodeUnavailable, connect.CodeOf(evicted), "it was submitted, so it must not be called refused")
	require.ErrorContains(t, evicted, "limits.memory")
}

func TestAStreamIsHeldBackAndNotRefusedWhileNothingCommits(t *testing.T) {
	r := start(t, config.Limits{Memory: memory})
	thaw := make(chan struct{})
	r.Replicas[0].Misbehave(apitest.Fault{Order: func(request *wire.Request) *ledger.Result {
		<-thaw
		return new(r.Order(request))
	}})
	appending, err := r.GRPC().AppendStream(t.Context())
	require.NoError(t, err)
	const groups = 3 * memory / 100_000
	go func() {
		for range groups {
			_ = appending.Send(&rpc.AppendStreamRequest{Entries: [][]byte{make([]byte, 100_000)}}) // Receive tells.
		}
	}()
	eventually(t, func() bool { return r.gauge("client_memory_bytes") > 800_000 })
	close(thaw)
	for index := range uint64(groups) {
		answer, err := appending.Receive()
		require.NoError(t, err)
		require.Equal(t, index, answer.GetIndex())
	}
	require.NoError(t, appending.CloseRequest())
	eventually(t, func() bool { return r.gauge("client_memory_bytes") == 0 })
}

func TestUnfinishedCallsWithoutATokenGiveWay(t *testing.T) {
	r := start(t, config.Limits{})
	first := stall(r.WithToken("").Over(2), rpc.ProofServicePositionProcedure, "{")
	eventually(t, func() bool { return r.gauge("client_calls") == 1 })
	for range 8 {
		stranger := r.WithToken("").Over(2)
		stranger.Call(rpc.ProofServicePositionProcedure, `{}`)
		for range 50 {
			stall(stranger, rpc.ProofServicePositionProcedure, "{")
		}
	}
	require.Equal(t, http.StatusTooManyRequests, <-first, "the oldest goes first")
	// Stalled calls are still arriving, and may push this one out in its turn.
	eventually(t, func() bool {
		return r.WithToken("").Call(rpc.ProofServicePositionProcedure, `{}`).Status == http.StatusOK
	})
	require.Zero(t, r.gauge("client_memory_bytes"), "they take nothing from the holders of tokens")
}

func TestEmptyEntriesCountWithTheirHashes(t *testing.T) {
	r := start(t, config.Limits{Memory: 2 << 20})
	_, err := r.GRPC().Append(t.Context(), &rpc.AppendRequest{Entries: make([][]byte, wire.MaxRequestEntries)})
	require.ErrorContains(t, err, "limits.memory")
	require.Zero(t, r.Replicas[0].Submits.Load())
}
