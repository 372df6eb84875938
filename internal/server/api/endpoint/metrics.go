package endpoint

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"maps"
	"slices"
	"strings"
	"sync"

	"connectrpc.com/connect"
)

// counts holds how many calls have ended. Its keys come from routes and codes, never from a client.
type counts struct {
	mutex sync.Mutex
	ended map[ending]uint64
}

type ending struct{ pattern, code string }

func (c *counts) add(pattern string, outcome error) {
	code := "ok"
	if _, coded := errors.AsType[*connect.Error](outcome); !coded && errors.Is(outcome, context.Canceled) {
		code = connect.CodeCanceled.String()
	} else if outcome != nil {
		code = connect.CodeOf(outcome).String()
	}
	c.mutex.Lock()
	defer c.mutex.Unlock()
	if c.ended == nil {
		c.ended = map[ending]uint64{}
	}
	c.ended[ending{pattern, code}]++
}

func (c *counts) lines() (lines []string) {
	c.mutex.Lock()
	ended := maps.Clone(c.ended)
	c.mutex.Unlock()
	for e, count := range ended {
		method := cmp.Or(strings.TrimPrefix(e.pattern, "/"), "unknown")
		lines = append(lines, fmt.Sprintf("carousel_calls_total{method=%q,code=%q} %d\n", method, e.code, count))
	}
	slices.Sort(lines)
	return lines
}

// WriteMetrics writes the counts of calls, and what they hold, in Prometheus's text format.
func (s *Server) WriteMetrics(w io.Writer) {
	WriteGauge(w, "client_connections", "Open connections of clients.", s.connections.count())
	WriteGauge(w, "client_calls", "Calls under way.", s.calls.count())
	WriteGauge(w, "client_memory_bytes", "Memory that calls with a token hold.", s.memory.Held())
	WriteGauge(w, "client_memory_limit_bytes", "The limit on that memory.", s.memory.Capacity())
	fmt.Fprint(w, "# HELP carousel_calls_total Calls that have ended, by method and code.\n# TYPE carousel_calls_total counter\n")
	fmt.Fprint(w, strings.Join(s.counts.lines(), ""))
}

// WriteGauge writes one gauge, whose name gets the product's prefix.
func WriteGauge(w io.Writer, name, help string, value int) {
	fmt.Fprintf(w, "# HELP carousel_%[1]s %[2]s\n# TYPE carousel_%[1]s gauge\ncarousel_%[1]s %[3]d\n", name, help, value)
}
