package gateway

import (
	"errors"
	"net/http"

	"github.com/carousel-log/carousel/internal/settings/access"
)

type route struct {
	pattern string
	needs   access.Right
	handler http.Handler
}

// Handle adds an HTTP route, with a pattern of http.ServeMux. An empty right lets anyone call it.
func (g *Gateway) Handle(pattern string, needs access.Right, handler http.Handler) {
	g.routes = append(g.routes, route{pattern, needs, handler})
}

// ServeAPI adds the service that speaks gRPC and HTTP.
func (g *Gateway) ServeAPI(Listener) error {
	return errors.New("this build serves no HTTP")
}
