package replica

import (
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"sync"
	"time"

	"github.com/carousel-log/carousel/internal/server/api"
	"github.com/carousel-log/carousel/internal/server/connlimit"
	"github.com/carousel-log/carousel/internal/server/metrics"
)

const (
	adminHeaderTimeout = 5 * time.Second
	adminHeaderBytes   = 16 << 10
	adminIdleTimeout   = 2 * time.Minute
)

type endpoint struct {
	purpose  string
	listener net.Listener
	serve    func(net.Listener) error
	close    func()
}

// endpoints are what a server offers to clients and to its operator's tools.
type endpoints struct {
	all     []endpoint
	clients *api.Server
	running sync.WaitGroup
}

func (s *Server) openClientServer() error {
	c := s.config
	listener, err := s.listen(c.ClientListener, "clients (client_listen)", c.Replica.ClientListen)
	if err != nil {
		return err
	}
	limited := *c.Replica
	if limited.Limits.Connections = s.limits.clients; s.limits.clients < c.Replica.Limits.Connections {
		c.Logger.Warn("this process may open too few files for limits.connections, and takes fewer clients; raise its limit (ulimit -n)",
			"open_files", connlimit.Descriptors(), "connections", s.limits.clients)
	}
	service, err := api.NewServer(api.Options{Backend: s, Tree: s, Replica: &limited, Ready: s.Ready, Check: c.Check, Logger: c.Logger, Version: c.Version})
	if err == nil {
		s.endpoints.clients = service
		s.endpoints.all = append(s.endpoints.all, endpoint{"clients", listener, service.Serve, service.Close})
	}
	return err
}

func (s *Server) openAdminServer() error {
	c := s.config
	if c.AdminListener == nil && c.Replica.AdminListen == "" {
		return nil
	}
	listener, err := s.listen(c.AdminListener, "metrics (admin_listen)", c.Replica.AdminListen)
	if err != nil {
		return err
	}
	listener = connlimit.Listen(listener, s.limits.admin)
	server := &http.Server{
		MaxHeaderBytes: adminHeaderBytes, ErrorLog: slog.NewLogLogger(c.Logger.Handler(), slog.LevelDebug),
		Handler:           metrics.Handler(s, s.metrics, s.endpoints.clients.WriteMetrics, c.Replica.Pprof),
		ReadHeaderTimeout: adminHeaderTimeout, IdleTimeout: adminIdleTimeout,
	}
	s.endpoints.all = append(s.endpoints.all, endpoint{"metrics", listener, server.Serve, func() { _ = server.Close() }})
	return nil
}

func (p *endpoints) start(fail func(error)) {
	for _, e := range p.all {
		p.running.Go(func() {
			if err := e.serve(e.listener); err != nil && !errors.Is(err, http.ErrServerClosed) {
				fail(fmt.Errorf("cannot serve %s: %w", e.purpose, err))
			}
		})
	}
}

func (p *endpoints) stop() {
	for _, e := range p.all {
		e.close()
	}
	p.running.Wait()
	p.all = nil
}
