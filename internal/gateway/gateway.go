// Package gateway gives programs in any language the guarantees of the
// verifying client. It runs beside them, and checks every replica's answer for them.
package gateway

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"path/filepath"

	"golang.org/x/sync/errgroup"

	"github.com/carousel-log/carousel/internal/remote"
	"github.com/carousel-log/carousel/internal/server/api/endpoint"
	"github.com/carousel-log/carousel/internal/server/connlimit"
	"github.com/carousel-log/carousel/internal/settings/config"
	"github.com/carousel-log/carousel/internal/storage/disk"
)

// Options describe a gateway. Dir and Cluster are required.
type Options struct {
	Dir     string
	Cluster *remote.Cluster
	Logger  *slog.Logger
	Version string
}

// A Gateway is a directory, a connection to a cluster, and the services that share them.
// Services are added between Open and Run, from one goroutine.
type Gateway struct {
	Options
	Limits config.Limits

	opened   []io.Closer // the lock, and then the listeners
	services []func(context.Context) error
	routes   []endpoint.Route
	metrics  []func(io.Writer)
	checks   []func(context.Context) error
}

// Open makes the directory if it is missing, and keeps other gateways out of it until Close.
func Open(o Options) (*Gateway, error) {
	if o.Logger == nil {
		o.Logger = slog.New(slog.DiscardHandler)
	}
	lock, err := disk.OpenDir(o.Dir)
	if errors.Is(err, disk.ErrLocked) {
		return nil, fmt.Errorf("%w; each gateway needs a directory of its own", err)
	} else if err != nil {
		return nil, err
	}
	g := &Gateway{Options: o, opened: []io.Closer{lock}}
	settings, err := config.LoadGateway(g.Path(config.GatewayFile))
	if err != nil {
		g.Close()
		return nil, err
	}
	g.Limits = settings.Limits
	if most := connectionsWithin(connlimit.Descriptors()); most < g.Limits.Connections {
		g.Limits.Connections = most
		o.Logger.Warn("this process may open too few files for limits.connections, and takes fewer clients; raise its limit (ulimit -n)", "connections", most)
	}
	return g, nil
}

// connectionsWithin is how many connections each of two ports may have. A quarter of the descriptors is left for
// files and replicas, and each port holds some connections beyond its limit, to tell them of it.
func connectionsWithin(descriptors int) int { return max(4, descriptors/8*3-64) }

// Path returns the path of one of the gateway's files.
func (g *Gateway) Path(name string) string { return filepath.Join(g.Dir, name) }

// Go adds a service, which must run until its context ends. If it fails, the others are stopped.
func (g *Gateway) Go(service func(context.Context) error) { g.services = append(g.services, service) }

// AddMetrics adds to what /metrics answers, in Prometheus's text format.
func (g *Gateway) AddMetrics(write func(io.Writer)) { g.metrics = append(g.metrics, write) }

// AddReadiness adds a condition to /readyz. It returns why clients should go elsewhere.
func (g *Gateway) AddReadiness(ready func(context.Context) error) { g.checks = append(g.checks, ready) }

// Run serves until ctx ends or a service fails.
func (g *Gateway) Run(ctx context.Context) error {
	running, ctx := errgroup.WithContext(ctx)
	for _, service := range g.services {
		running.Go(func() error { return service(ctx) })
	}
	return running.Wait()
}

// Close frees the addresses and the directory.
func (g *Gateway) Close() {
	for _, opened := range g.opened {
		opened.Close()
	}
}
