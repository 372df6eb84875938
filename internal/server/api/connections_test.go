package api_test

import (
	"crypto/tls"
	"fmt"
	"io"
	"net"
	"net/http/httptrace"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/carousel-log/carousel/internal/settings/access"
	"github.com/carousel-log/carousel/internal/settings/config"
)

func (r replica) dial() net.Conn {
	conn, err := net.Dial("tcp", strings.TrimPrefix(r.URL, "https://"))
	require.NoError(r.T, err)
	r.T.Cleanup(func() { conn.Close() })
	return conn
}

func TestStrangersDoNotCloseAnotherTokensOnlyConnection(t *testing.T) {
	r := start(t, config.Limits{Connections: 4})
	for range 3 {
		r.Over(1).Stream("/v1/follow?from=1000") //nolint:bodyclose // Stream closes it.
	}
	other := r.as("other", access.Append).Over(1)
	appends(other, 1)
	r.dial()
	appends(r.Over(2), 1)
	r.dial()

	reused := false
	ctx := httptrace.WithClientTrace(t.Context(), &httptrace.ClientTrace{GotConn: func(got httptrace.GotConnInfo) { reused = got.Reused }})
	response, err := other.Open(ctx, "Append", strings.NewReader(text(1)))
	require.NoError(t, err)
	defer response.Body.Close()
	require.True(t, reused)
}

func TestAHeaderOf16KiBIsTaken(t *testing.T) {
	r := start(t, config.Limits{})
	for _, version := range []int{1, 2} {
		caller := r.Over(version).With("Idempotency-Key", strings.Repeat("k", 15<<10))
		for range 40 {
			caller.Answers("Append", text(1), `{"index": "0", "count": 1}`)
		}
	}
}

func TestAHeadersFieldsCountAgainstItsCall(t *testing.T) {
	r := start(t, config.Limits{Memory: 1 << 20})
	caller := r.Over(1).With("Accept", "*/*")
	for i := range 1500 {
		caller.Header.Set(fmt.Sprint(i), "")
	}
	opened, refusal := followUntilRefused(caller)
	require.Less(t, opened, 6)
	require.Contains(t, refusal, "limits.memory")
}

func TestLongUnfinishedHandshakesGiveWay(t *testing.T) {
	r := start(t, config.Limits{Connections: 20})
	record := "\x16\x03\x01\x40\x00\x01\x00\xff\xff" + strings.Repeat("\x00", 16<<10-4)
	ordinary := r.dial()
	for range 10 {
		_, _ = io.WriteString(r.dial(), strings.Repeat(record, 4)) // It may be closed already.
	}
	appends(r.Caller, 1)
	eventually(t, func() bool { return r.gauge("client_connections") <= 6 })
	require.NoError(t, tls.Client(ordinary, access.UnpinnedTLS()).Handshake(), "it is older than those that were closed")
}
