package replica

import (
	"errors"
	"fmt"
	"net"
	"net/http"
	"sync"
	"time"

	"github.com/carousel-log/carousel/internal/server/api"
	"github.com/carousel-log/carousel/internal/server/metrics"
)

const (
	adminHeaderTimeout = 5 * time.Second
	adminIdleTimeout   = 2 * time.Minute
)

type endpoint struct {
	purpose  string
	listener net.Listener
	serve    func(net.Listener) error
	close    func()
}

// servers are what a node offers to clients and to its operator's tools.
type servers struct {
	endpoints []endpoint
	running   sync.WaitGroup
}

func (n *Server) openClientServer() error {
	c := n.config
	listener, err := n.listen(c.ClientListener, "clients (client_listen)", c.Replica.ClientListen)
	if err != nil {
		return err
	}
	service, err := api.NewServer(api.Options{Backend: n, Replica: c.Replica, Check: c.Check, Logger: c.Logger, Version: c.Version})
	if err == nil {
		n.servers.endpoints = append(n.servers.endpoints, endpoint{"clients", listener, service.Serve, service.Close})
	}
	return err
}

func (n *Server) openAdminServer() error {
	c := n.config
	if c.AdminListener == nil && c.Replica.AdminListen == "" {
		return nil
	}
	listener, err := n.listen(c.AdminListener, "metrics (admin_listen)", c.Replica.AdminListen)
	if err != nil {
		return err
	}
	server := &http.Server{
		Handler: metrics.Handler(n, n.metrics, c.Replica.Pprof), ReadHeaderTimeout: adminHeaderTimeout, IdleTimeout: adminIdleTimeout,
	}
	n.servers.endpoints = append(n.servers.endpoints, endpoint{"metrics", listener, server.Serve, func() { _ = server.Close() }})
	return nil
}

func (s *servers) start(fail func(error)) {
	for _, e := range s.endpoints {
		s.running.Go(func() {
			if err := e.serve(e.listener); err != nil && !errors.Is(err, http.ErrServerClosed) {
				fail(fmt.Errorf("cannot serve %s: %w", e.purpose, err))
			}
		})
	}
}

func (s *servers) stop() {
	for _, e := range s.endpoints {
		e.close()
	}
	s.running.Wait()
	s.endpoints = nil
}
