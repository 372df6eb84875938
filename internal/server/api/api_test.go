package api_test

import (
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"connectrpc.com/connect"
	"github.com/stretchr/testify/require"

	"github.com/carousel-log/carousel/internal/log/wire"
	"github.com/carousel-log/carousel/internal/rpc"
	"github.com/carousel-log/carousel/internal/server/api/apitest"
	"github.com/carousel-log/carousel/internal/settings/access"
	"github.com/carousel-log/carousel/internal/settings/config"
)

// A caller speaks to replica 0 as curl would.
type caller struct {
	*apitest.Cluster
	t      *testing.T
	client *http.Client
	token  string
}

func start(t *testing.T, options apitest.Options) *caller {
	options.Replicas = 1
	c := &caller{Cluster: apitest.Start(t, options), t: t}
	c.token = c.Client.DefaultToken
	c.trustNewCertificate()
	return c
}

func (c *caller) trustNewCertificate() {
	transport := &http.Transport{TLSClientConfig: &tls.Config{RootCAs: c.Replicas[0].Certify()}, ForceAttemptHTTP2: true}
	c.client = &http.Client{Transport: transport}
	c.t.Cleanup(transport.CloseIdleConnections)
}

func (c *caller) address() string { return c.Client.History[0].Members[0].ClientAddress }

func (c *caller) tokens() string { return filepath.Join(c.Replicas[0].Dir, config.TokensFile) }

func (c *caller) post(method, body string) (status int, answer string) {
	request, err := http.NewRequest(http.MethodPost, "https://"+c.address()+"/carousel.v1.LogService/"+method, strings.NewReader(body))
	require.NoError(c.t, err)
	request.Header = http.Header{"Authorization": {"Bearer " + c.token}, "Content-Type": {"application/json"}}
	response, err := c.client.Do(request)
	require.NoError(c.t, err)
	defer response.Body.Close()
	text, err := io.ReadAll(response.Body)
	require.NoError(c.t, err)
	return response.StatusCode, string(text)
}

func (c *caller) answers(method, body, want string) {
	c.t.Helper()
	_, answer := c.post(method, body)
	require.JSONEq(c.t, want, answer)
}

func (c *caller) refuses(method, body string, status int, cause string) {
	c.t.Helper()
	got, answer := c.post(method, body)
	require.Contains(c.t, answer, cause)
	require.Equal(c.t, status, got, answer)
}

func TestAppendAndReadAsJSON(t *testing.T) {
	c := start(t, apitest.Options{})
	c.answers("Append", `{"texts": ["a", ""]}`, `{"index": "0", "count": 2}`)
	for range 2 {
		c.answers("Append", `{"entries": ["/w=="], "idempotencyKey": "k"}`, `{"index": "2", "count": 1}`)
	}
	c.answers("Read", `{"from": 1}`, `{"entries": [{"index": "1", "data": ""}, {"index": "2", "data": "/w=="}], "length": "3"}`)
}

func TestBadCallsNameTheCause(t *testing.T) {
	c := start(t, apitest.Options{Limits: config.Limits{RequestBytes: 2 << 20}, Check: func(entry []byte) error {
		if string(entry) == "bad" {
			return errors.New("the application says no")
		}
		return nil
	}})
	text := func(size int) string { return fmt.Sprintf(`{"texts": [%q]}`, strings.Repeat("x", size)) }
	c.refuses("Append", `{"text": ["a"]}`, http.StatusBadRequest, "unknown field")
	c.refuses("Append", `{}`, http.StatusBadRequest, "entr")
	c.refuses("Append", `{"texts": ["fine", "bad"]}`, http.StatusBadRequest, "the application says no")
	c.refuses("Append", text(wire.MaxEntryBytes+1), http.StatusBadRequest, "too large")
	c.refuses("Append", text(3<<20), http.StatusTooManyRequests, "2097152")
	c.refuses("Apend", `{}`, http.StatusNotImplemented, "no such method")
	require.Empty(t, c.Texts())
}

func TestTokensChangeWithNoRestart(t *testing.T) {
	c := start(t, apitest.Options{})
	var err error
	c.token, err = access.Issue(c.tokens(), "auditor", access.Read)
	require.NoError(t, err)
	c.answers("Read", `{}`, `{"entries": [], "length": "0"}`)
	c.refuses("Append", `{"texts": ["a"]}`, http.StatusForbidden, "auditor")
	require.NoError(t, access.Revoke(c.tokens(), "auditor"))
	c.refuses("Read", `{}`, http.StatusUnauthorized, "token")
}

func TestACertificateChangesWithNoRestart(t *testing.T) {
	c := start(t, apitest.Options{})
	for range 2 {
		c.answers("Read", `{}`, `{"entries": [], "length": "0"}`)
		c.trustNewCertificate()
	}
}

func TestATokenHasARate(t *testing.T) {
	c := start(t, apitest.Options{Limits: config.Limits{RequestsPerSecond: 1}})
	require.Eventually(t, func() bool {
		status, answer := c.post("Read", `{}`)
		return status == http.StatusTooManyRequests && strings.Contains(answer, "requests_per_second")
	}, time.Minute, time.Millisecond)
}

func TestIdleConnectionsLockNobodyOut(t *testing.T) {
	c := start(t, apitest.Options{Limits: config.Limits{Connections: 4}})
	for range 20 {
		idle, err := net.Dial("tcp", c.address())
		require.NoError(t, err)
		t.Cleanup(func() { idle.Close() })
	}
	c.answers("Append", `{"texts": ["a"]}`, `{"index": "0", "count": 1}`)
}

func TestStreamsOverGRPC(t *testing.T) {
	c := start(t, apitest.Options{})
	log := rpc.NewLogServiceClient(c.client, "https://"+c.address(), connect.WithGRPC())
	ctx, call := connect.NewClientContext(t.Context())
	call.RequestHeader().Set("Authorization", "Bearer "+c.token)
	appending, err := log.AppendStream(ctx)
	require.NoError(t, err)
	for index, entry := range []string{"a", "b"} {
		require.NoError(t, appending.Send(&rpc.AppendStreamRequest{Entries: [][]byte{[]byte(entry)}}))
		answer, err := appending.Receive()
		require.NoError(t, err)
		require.EqualValues(t, index, answer.GetIndex())
	}
	require.NoError(t, errors.Join(appending.CloseRequest(), appending.CloseResponse()))
	following, err := log.Follow(ctx, &rpc.FollowRequest{From: 1})
	require.NoError(t, err)
	defer following.Close()
	for _, want := range []string{"b", "later"} {
		require.True(t, following.Receive(), following.Err())
		require.Equal(t, want, string(following.Msg().GetEntries()[0].GetData()))
		c.Append("later")
	}
}
