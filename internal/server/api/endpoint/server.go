// Package endpoint is the HTTP server of a replica and of a gateway. It checks
// tokens, and bounds what clients can cost in connections, memory and time.
package endpoint

import (
	"context"
	"crypto/tls"
	"errors"
	"log/slog"
	"net"
	"net/http"
	"time"

	"golang.org/x/time/rate"

	"github.com/carousel-log/carousel/internal/server/api/quota"
	"github.com/carousel-log/carousel/internal/settings/access"
	"github.com/carousel-log/carousel/internal/settings/config"
)

const (
	headerTimeout = 10 * time.Second // and that of the TLS handshake
	idleTimeout   = 2 * time.Minute
	// closeGrace lets answers that are ready leave before the connections close.
	closeGrace = 200 * time.Millisecond

	// Each connection keeps buffers of these sizes.
	headerBytes = 16 << 10
	frameBytes  = 32 << 10

	streamsPerConnection = 64
	// WindowBytes is what a client can send on an HTTP/2 stream that nobody reads.
	WindowBytes = 512 << 10
)

// Anyone is what a route needs if it takes no token.
const Anyone = access.Right("")

// A Shape says what a route's callers send.
type Shape int

// The shapes of a route.
const (
	Plain        Shape = iota // HTTP with no RPC protocol
	Unary                     // one message, and one in answer
	ServerStream              // one message, and many in answer
	BidiStream                // many messages each way
)

// A Route is a method or a path, and who may call it.
type Route struct {
	Pattern string // of http.ServeMux
	Needs   access.Right
	Shape   Shape
	Handler http.Handler
	Hint    string // for a caller who speaks the wrong protocol
	// QueryBytes, if set, replaces the usual bound on a message that appends nothing.
	QueryBytes int
}

// Options describe a server. Without TLS and Tokens it must listen on loopback,
// where it serves every program and no web page.
type Options struct {
	TLS    *tls.Config
	Tokens *access.Keeper
	Limits config.Limits
	Logger *slog.Logger
}

// A Server serves routes.
type Server struct {
	options Options
	http    *http.Server
	mux     *http.ServeMux
	routes  map[string]Route // by pattern
	local   access.Holder    // whoever calls, if there are no tokens

	connections *connections
	memory      *quota.Pool // of calls with a token
	anonymous   *quota.Pool // of the others
	refusing    chan struct{}
	calls       monitor
	counts      counts
}

// New returns a server with no routes.
func New(o Options) *Server {
	s := &Server{
		options: o, mux: http.NewServeMux(), routes: map[string]Route{}, connections: newConnections(o.Limits.Connections),
		memory: quota.NewPool(o.Limits.MemoryBytes(), stallPatience), anonymous: quota.NewPool(anonymousBytes, 0),
		refusing: make(chan struct{}, refusalsAtOnce), local: access.Holder{Grant: access.Grant{Name: "loopback", Right: access.Append}},
	}
	if perSecond := o.Limits.RequestsPerSecond; perSecond > 0 {
		s.local.Rate = rate.NewLimiter(rate.Limit(perSecond), perSecond)
	}
	s.http = &http.Server{
		Handler: http.HandlerFunc(s.serveHTTP), TLSConfig: o.TLS, ConnContext: withConnection, ConnState: noteState, Protocols: new(http.Protocols),
		ReadHeaderTimeout: headerTimeout, IdleTimeout: idleTimeout, MaxHeaderBytes: headerBytes, DisableGeneralOptionsHandler: true,
		ErrorLog: slog.NewLogLogger(o.Logger.Handler(), slog.LevelDebug),
		HTTP2: &http.HTTP2Config{
			MaxConcurrentStreams: streamsPerConnection, MaxReadFrameSize: frameBytes,
			// With room for every stream, one that is held back stalls no other.
			MaxReceiveBufferPerStream: WindowBytes, MaxReceiveBufferPerConnection: streamsPerConnection * WindowBytes,
			SendPingTimeout: acceptTimeout, WriteByteTimeout: acceptTimeout,
		},
	}
	s.http.Protocols.SetHTTP1(true)
	s.http.Protocols.SetHTTP2(true)
	s.http.Protocols.SetUnencryptedHTTP2(o.TLS == nil)
	return s
}

// Handle adds routes. It must not be called after Serve.
func (s *Server) Handle(routes ...Route) {
	for _, route := range routes {
		s.routes[route.Pattern] = route
		s.mux.Handle(route.Pattern, route.Handler)
	}
}

// Serve answers on a listener. It returns nil once the server is closed.
func (s *Server) Serve(listener net.Listener) (err error) {
	if listener = s.connections.listen(listener, s.options.TLS != nil); s.options.TLS == nil {
		err = s.http.Serve(listener)
	} else {
		err = s.http.ServeTLS(listener, "", "")
	}
	if errors.Is(err, http.ErrServerClosed) {
		return nil
	}
	return err
}

// Close ends every call and connection.
func (s *Server) Close() {
	ctx, cancel := context.WithTimeout(context.Background(), closeGrace)
	defer cancel()
	if s.http.Shutdown(ctx) != nil {
		s.connections.cut()
		_ = s.http.Close() // It can only fail to close the listener, which Shutdown has closed.
	}
}
