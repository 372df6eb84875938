package gateway

import (
	"context"
	"fmt"
	"io"
	"net/http"

	"github.com/carousel-log/carousel/internal/server/api"
	"github.com/carousel-log/carousel/internal/server/api/endpoint"
	"github.com/carousel-log/carousel/internal/server/metrics"
	"github.com/carousel-log/carousel/internal/settings/access"
)

// Handle adds an HTTP route, with a pattern of http.ServeMux. An empty right lets anyone
// call it. The route has the API's limits; see endpoint.Func for one that returns errors.
func (g *Gateway) Handle(pattern string, needs access.Right, handler http.Handler) {
	g.routes = append(g.routes, endpoint.Route{Pattern: pattern, Needs: needs, Handler: handler})
}

// ServeAPI adds the service that speaks gRPC and HTTP.
func (g *Gateway) ServeAPI(l Listener) {
	g.Go(func(ctx context.Context) error {
		log := newVerifiedLog(ctx, g.Cluster, g.Version)
		server := endpoint.New(endpoint.Options{TLS: l.TLS, Tokens: l.Tokens, Limits: g.Limits, Logger: g.Logger})
		server.Handle(api.LogRoutes(log, endpoint.HandlerOptions())...)
		server.Handle(g.operatorRoutes(log, server)...)
		server.Handle(g.routes...)
		served := make(chan error, 1)
		go func() { served <- server.Serve(l) }()
		defer server.Close()
		select {
		case err := <-served:
			return fmt.Errorf("cannot serve HTTP: %w", err)
		case <-ctx.Done():
			return nil
		}
	})
}

// operatorRoutes share the port with clients, so the metrics need a token wherever they do.
func (g *Gateway) operatorRoutes(log api.Log, server *endpoint.Server) []endpoint.Route {
	probes := metrics.Probes(func(ctx context.Context, w io.Writer) {
		ready := 0
		if log.Ready(ctx) == nil {
			ready = 1
		}
		endpoint.WriteGauge(w, "gateway_ready", "1 if the gateway reaches a quorum of replicas.", ready)
		server.WriteMetrics(w)
		for _, write := range g.metrics {
			write(w)
		}
	}, func(ctx context.Context) error { return g.ready(ctx, log) })
	return []endpoint.Route{
		{Pattern: metrics.MetricsRoute, Needs: access.Read, Handler: probes},
		{Pattern: metrics.LiveRoute, Needs: endpoint.Anyone, Handler: probes},
		{Pattern: metrics.ReadyRoute, Needs: endpoint.Anyone, Handler: probes},
	}
}

func (g *Gateway) ready(ctx context.Context, log api.Log) error {
	err := log.Ready(ctx)
	for i := 0; i < len(g.checks) && err == nil; i++ {
		err = g.checks[i](ctx)
	}
	return err
}
