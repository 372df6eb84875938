package api

import (
	"context"
	"errors"
	"log/slog"
	"net"
	"net/http"
	"time"

	"connectrpc.com/connect"

	"github.com/carousel-log/carousel/internal/log/ledger"
	"github.com/carousel-log/carousel/internal/rpc"
	"github.com/carousel-log/carousel/internal/settings/access"
	"github.com/carousel-log/carousel/internal/settings/config"
)

const (
	headerTimeout = 10 * time.Second // and that of the TLS handshake
	idleTimeout   = 2 * time.Minute
	// stallTimeout is how long a caller may take to accept one message.
	stallTimeout = time.Minute
	// closeGrace lets answers that are ready leave before the connections close.
	closeGrace = 200 * time.Millisecond

	streamsPerConnection = 64
	streamWindowBytes    = 512 << 10
)

// Options describe a server. Backend and Replica are required.
type Options struct {
	Backend Backend
	Replica *config.Replica // its key, limits, tokens and certificate
	Check   ledger.Check
	Logger  *slog.Logger
	Version string
}

// A Server serves one replica's clients.
type Server struct {
	http  *http.Server
	crowd *crowd
}

// service is what the handlers share.
type service struct{ Options }

// NewServer reads the replica's tokens and certificate.
func NewServer(o Options) (*Server, error) {
	if o.Logger == nil {
		o.Logger = slog.New(slog.DiscardHandler)
	}
	limits := o.Replica.Limits
	security, tlsErr := access.ServerTLS(o.Replica, o.Logger)
	keeper, tokensErr := access.NewKeeper(o.Replica.Path(config.TokensFile), limits.RequestsPerSecond, o.Logger)
	if err := errors.Join(tlsErr, tokensErr); err != nil {
		return nil, err
	}
	return &Server{crowd: newCrowd(limits.Connections), http: &http.Server{
		Handler: newGate(routes(&service{o}), keeper, limits), TLSConfig: security, ConnContext: withConnection,
		ReadHeaderTimeout: headerTimeout, IdleTimeout: idleTimeout, MaxHeaderBytes: 16 << 10,
		ErrorLog: slog.NewLogLogger(o.Logger.Handler(), slog.LevelDebug),
		HTTP2: &http.HTTP2Config{
			MaxConcurrentStreams: streamsPerConnection, MaxReadFrameSize: 256 << 10,
			// With room for every stream, one that is held back stalls no other.
			MaxReceiveBufferPerStream: streamWindowBytes, MaxReceiveBufferPerConnection: streamsPerConnection * streamWindowBytes,
			SendPingTimeout: stallTimeout, WriteByteTimeout: stallTimeout,
		},
	}}, nil
}

func routes(s *service) http.Handler {
	options := []connect.HandlerOption{
		connect.WithReadMaxBytes(int(s.Replica.Limits.RequestBytes)),
		// A small compressed body would get round the bounds on memory.
		connect.WithCompression("gzip", nil, nil),
		connect.WithCodec(strictJSON("json")), connect.WithCodec(strictJSON("json; charset=utf-8")),
	}
	mux := http.NewServeMux()
	mux.Handle(rpc.NewLogServiceHandler(logService{s}, options...))
	mux.Handle(rpc.NewProofServiceHandler(proofService{s}, options...))
	return mux
}

// Serve speaks TLS on a listener. It returns nil once the server is closed.
func (s *Server) Serve(listener net.Listener) error {
	if err := s.http.ServeTLS(s.crowd.listen(listener), "", ""); !errors.Is(err, http.ErrServerClosed) {
		return err
	}
	return nil
}

// Close ends every call and connection.
func (s *Server) Close() {
	ctx, cancel := context.WithTimeout(context.Background(), closeGrace)
	defer cancel()
	if s.http.Shutdown(ctx) != nil {
		_ = s.http.Close() // It can only fail to close the listener, which Shutdown has closed.
	}
}
