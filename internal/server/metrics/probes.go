package metrics

import (
	"context"
	"fmt"
	"io"
	"net/http"
)

// The patterns of what replicas and gateways both serve.
const (
	MetricsRoute = "GET /metrics"
	LiveRoute    = "GET /livez"
	ReadyRoute   = "GET /readyz"
)

// Probes serves those routes. Write adds to the metrics of the process, and ready returns
// why clients should go elsewhere.
func Probes(write func(context.Context, io.Writer), ready func(context.Context) error) *http.ServeMux {
	mux := http.NewServeMux()
	mux.HandleFunc(MetricsRoute, func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Content-Type", "text/plain; version=0.0.4; charset=utf-8")
		write(r.Context(), w)
		WriteProcess(w)
	})
	// A server that is behind or cut off is alive: restarting it would not help.
	mux.HandleFunc(LiveRoute, func(w http.ResponseWriter, _ *http.Request) { fmt.Fprintln(w, "alive") })
	mux.HandleFunc(ReadyRoute, func(w http.ResponseWriter, r *http.Request) {
		if err := ready(r.Context()); err != nil {
			http.Error(w, err.Error(), http.StatusServiceUnavailable)
			return
		}
		fmt.Fprintln(w, "ready")
	})
	return mux
}
