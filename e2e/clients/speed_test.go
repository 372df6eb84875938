//go:build linux

package clients

import (
	"crypto/rand"
	"fmt"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"golang.org/x/sync/errgroup"
)

const (
	stockClients = 256
	runs         = 3
	runTime      = 3 * time.Second
)

// BenchmarkStockClients has 256 clients, each on its own connection, append 250 bytes and wait
// for the answer. Runs at a replica and at a gateway alternate, and the median of each counts.
func BenchmarkStockClients(b *testing.B) {
	c := startCluster(b, build(b))
	gateway, token, text := c.startGateway(), c.first.issue(b, "clients"), strings.Repeat("x", 250)
	for _, protocol := range []struct {
		name, kind string
		version    int
		body       func() []byte
	}{
		{"grpc", asGRPC, 2, sync.OnceValue(func() []byte { return envelope(group(1, 250)) })},
		{"json", asJSON, 1, func() []byte { return fmt.Appendf(nil, `{"texts": [%q]}`, text) }},
		{"json-with-keys", asJSON, 1, func() []byte { return fmt.Appendf(nil, `{"texts": [%q], "idempotencyKey": %q}`, text, rand.Text()) }},
	} {
		b.Run(protocol.name, func(b *testing.B) {
			var direct, through figures
			do := func(c caller) error { return c.append(b.Context(), protocol.kind, protocol.body()) }
			for range runs {
				direct.measure(b, c, func() caller { return c.first.caller(b, token, protocol.version) }, do)
				through.measure(b, c, func() caller { return gateway.caller(b, "", protocol.version) }, do)
			}
			b.ReportMetric(0, "ns/op")
			direct.report(b, "replica")
			through.report(b, "gateway")
			b.ReportMetric(median(through.rates)/median(direct.rates), "gateway/replica")
		})
	}
}

// figures are each run's appends a second, and the microseconds of processor that all servers spent on one.
type figures struct{ rates, costs []float64 }

func (f *figures) report(b *testing.B, name string) {
	b.ReportMetric(median(f.rates), name+"-appends/s")
	b.ReportMetric(median(f.costs), name+"-cpu-µs")
}

func (f *figures) measure(b *testing.B, servers *testbed, connect func() caller, do func(caller) error) {
	callers := make([]caller, stockClients)
	var connecting, running errgroup.Group
	for i := range callers {
		callers[i] = connect()
		defer callers[i].CloseIdleConnections()
		connecting.Go(func() error { return do(callers[i]) })
	}
	require.NoError(b, connecting.Wait())
	var calls atomic.Int64
	began, used := time.Now(), servers.processorTime()
	for _, c := range callers {
		running.Go(func() (err error) {
			for ; err == nil && time.Since(began) < runTime; calls.Add(1) {
				err = do(c)
			}
			return err
		})
	}
	require.NoError(b, running.Wait())
	f.rates = append(f.rates, float64(calls.Load())/time.Since(began).Seconds())
	f.costs = append(f.costs, float64((servers.processorTime()-used).Microseconds())/float64(calls.Load()))
}

func median(values []float64) float64 { return slices.Sorted(slices.Values(values))[len(values)/2] }
