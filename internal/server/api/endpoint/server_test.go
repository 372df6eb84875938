package endpoint

import (
	"bufio"
	"crypto/tls"
	"fmt"
	"io"
	"log/slog"
	"net"
	"net/http"
	"net/http/httptest"
	"strconv"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/carousel-log/carousel/internal/settings/access"
	"github.com/carousel-log/carousel/internal/settings/config"
)

// A pipeListener accepts one end of a pipe, which holds no bytes.
type pipeListener chan net.Conn

func (l pipeListener) Accept() (net.Conn, error) {
	if conn, open := <-l; open {
		return conn, nil
	}
	return nil, net.ErrClosed
}

func (l pipeListener) Close() error {
	close(l)
	return nil
}

func (pipeListener) Addr() net.Addr { return &net.TCPAddr{} }

// post calls a handler over HTTP/1, on a connection that closes after the answer.
func post(t *testing.T, security *tls.Config, bodyBytes int, handler http.HandlerFunc) (*Server, *http.Response) {
	s := New(Options{TLS: security, Limits: config.Limits{Connections: 1, RequestBytes: 1 << 20}, Logger: slog.New(slog.DiscardHandler)})
	s.Handle(Route{Pattern: "/", Needs: access.Append, Handler: handler})
	listener := make(pipeListener)
	go s.Serve(listener) //nolint:errcheck // The call fails if this does.
	t.Cleanup(s.Close)
	client, served := net.Pipe()
	t.Cleanup(func() { served.Close() })
	if listener <- served; security != nil {
		client = tls.Client(client, &tls.Config{InsecureSkipVerify: true})
	}
	_, err := fmt.Fprintf(client, "POST / HTTP/1.1\r\nHost: localhost\r\nConnection: close\r\nContent-Length: %d\r\n\r\n%s", bodyBytes, make([]byte, bodyBytes))
	require.NoError(t, err)
	response, err := http.ReadResponse(bufio.NewReader(client), nil)
	require.NoError(t, err)
	return s, response
}

func TestAnAnswerThatEndsLikeAWindowUpdateArrivesWhole(t *testing.T) {
	const size = updateBytes + recordOverhead
	_, response := post(t, nil, 4*bulkBytes, func(w http.ResponseWriter, _ *http.Request) { //nolint:bodyclose // The pipe is closed.
		w.Header().Set("Content-Length", strconv.Itoa(size))
		w.(http.Flusher).Flush()
		_, _ = w.Write(make([]byte, size))
	})
	_, err := io.ReadAll(response.Body)
	require.NoError(t, err)
}

func TestClosingDoesNotWaitForAClientThatStoppedReading(t *testing.T) {
	lender := httptest.NewTLSServer(nil) // of its certificate
	lender.Close()
	failure := make(chan error, 1)
	s, _ := post(t, &tls.Config{Certificates: lender.TLS.Certificates}, 0, func(w http.ResponseWriter, _ *http.Request) { //nolint:bodyclose // The pipe is closed.
		_, err := w.Write(make([]byte, pieceBytes))
		failure <- err
	})
	s.Close()
	require.ErrorIs(t, <-failure, io.ErrClosedPipe, "it was cut off, and reached no deadline")
}

func TestAStreamDoesWithoutABufferWhenMemoryIsShort(t *testing.T) {
	s := New(Options{Logger: slog.New(slog.DiscardHandler)})
	c := &Call{server: s, pool: s.memory}
	c.body.call = c
	c.claim, _ = c.pool.Open("", c)
	for full := false; !full; {
		full = c.Hold(1<<10) != nil
	}
	for range 2 * busyMessages {
		require.NoError(t, c.Received())
	}
	require.Nil(t, c.body.buffer)
}
