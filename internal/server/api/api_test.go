package api_test

import (
	"io"
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	"connectrpc.com/connect"
	"github.com/stretchr/testify/require"

	"github.com/carousel-log/carousel/internal/rpc"
	"github.com/carousel-log/carousel/internal/server/api/apitest"
	"github.com/carousel-log/carousel/internal/settings/access"
	"github.com/carousel-log/carousel/internal/settings/config"
)

// What replicas and gateways have in common is tested against both, in package gateway.

// A replica is a cluster of one, and a caller with its token.
type replica struct {
	*apitest.Cluster
	apitest.Caller
}

func start(t *testing.T, limits config.Limits) replica {
	t.Parallel()
	c := apitest.Start(t, apitest.Options{Replicas: 1, Limits: limits})
	return replica{c, c.Caller(t, 0)}
}

func (r replica) as(name string, right access.Right) apitest.Caller {
	return r.WithNewToken(r.Replicas[0].TokensFile(), name, right)
}

func (r replica) metrics() string {
	var text strings.Builder
	r.Replicas[0].WriteMetrics(&text)
	return text.String()
}

func eventually(t *testing.T, holds func() bool) {
	t.Helper()
	for deadline := time.Now().Add(time.Minute); !holds(); time.Sleep(5 * time.Millisecond) {
		require.True(t, time.Now().Before(deadline), "the condition never held")
	}
}

func TestTokensChangeWithNoRestart(t *testing.T) {
	r := start(t, config.Limits{})
	auditor := r.as("auditor", access.Read)
	auditor.Answers("Read", `{}`, `{"entries": [], "length": "0"}`)
	auditor.Refuses("Append", `{"texts": ["a"]}`, http.StatusForbidden, "auditor")
	require.NoError(t, access.Revoke(r.Replicas[0].TokensFile(), "auditor"))
	auditor.Refuses("Read", `{}`, http.StatusUnauthorized, "token")
}

func TestRevokingATokenEndsItsIdleStreams(t *testing.T) {
	r := start(t, config.Limits{})
	leaver := r.as("leaver", access.Append)
	appending, err := leaver.GRPC().AppendStream(t.Context())
	require.NoError(t, err)
	require.NoError(t, appending.Send(&rpc.AppendStreamRequest{Entries: [][]byte{nil}}))
	_, err = appending.Receive()
	require.NoError(t, err)
	following, err := leaver.GRPC().Follow(t.Context(), &rpc.FollowRequest{})
	require.NoError(t, err)
	require.True(t, following.Receive())
	lines, stayer := leaver.Over(1).Stream("/v1/follow?from=1"), r.Stream("/v1/follow?from=1") //nolint:bodyclose // Stream closes them.

	require.NoError(t, access.Revoke(r.Replicas[0].TokensFile(), "leaver"))
	_, err = appending.Receive()
	require.Equal(t, connect.CodeUnauthenticated, connect.CodeOf(err), err)
	require.False(t, following.Receive())
	require.Equal(t, connect.CodeUnauthenticated, connect.CodeOf(following.Err()), following.Err())
	_, err = io.ReadAll(lines.Body)
	require.ErrorIs(t, err, io.ErrUnexpectedEOF)
	r.Append("still followed")
	_, err = stayer.Body.Read(make([]byte, 1))
	require.NoError(t, err)
}

// Such a stream is read through a buffer, many messages at a time.
func TestABusyStreamKeepsItsOrderAndEndsWithItsToken(t *testing.T) {
	r := start(t, config.Limits{})
	appending, err := r.as("leaver", access.Append).GRPC().AppendStream(t.Context())
	require.NoError(t, err)
	var sent []string
	for i := range 200 {
		sent = append(sent, strings.Repeat("x", i*i*i%997<<(i%6)))
		require.NoError(t, appending.Send(&rpc.AppendStreamRequest{Entries: [][]byte{[]byte(sent[i])}}))
	}
	for range sent {
		_, err = appending.Receive()
		require.NoError(t, err)
	}
	require.NoError(t, access.Revoke(r.Replicas[0].TokensFile(), "leaver"))
	_ = appending.Send(&rpc.AppendStreamRequest{Entries: [][]byte{nil}}) // The stream may have ended already.
	_, err = appending.Receive()
	require.Equal(t, connect.CodeUnauthenticated, connect.CodeOf(err), err)
	require.True(t, slices.Equal(sent, r.Texts()))
}

func TestACertificateChangesWithNoRestart(t *testing.T) {
	r := start(t, config.Limits{})
	for range 2 {
		r.Cluster.Caller(t, 0).Answers("Read", `{}`, `{"entries": [], "length": "0"}`)
	}
}

func TestATokenHasARate(t *testing.T) {
	r := start(t, config.Limits{RequestsPerSecond: 1})
	eventually(t, func() bool {
		answer := r.Call("Read", `{}`)
		return answer.Status == http.StatusTooManyRequests && strings.Contains(answer.Text, "requests_per_second")
	})
}

func TestCallsAreCountedByMethodAndCode(t *testing.T) {
	r := start(t, config.Limits{})
	r.Call("Append", `{"texts": ["a"]}`)
	r.Call("Append", `{"texts": `)
	r.WithToken("wrong").Call("Read", `{}`)
	r.Call("/v1/receipts/9", "")
	r.Call("AnyNameThatAClientInvents", `{}`)
	eventually(t, func() bool { return strings.Count(r.metrics(), "carousel_calls_total{") == 5 })
	for _, labels := range []string{
		`method="carousel.v1.LogService/Append",code="ok"`, `method="carousel.v1.LogService/Append",code="invalid_argument"`,
		`method="carousel.v1.LogService/Read",code="unauthenticated"`, `method="GET /v1/receipts/{index}",code="not_found"`,
		`method="unknown",code="unimplemented"`,
	} {
		require.Contains(t, r.metrics(), "carousel_calls_total{"+labels+"} 1\n")
	}
}
