package replica

import (
	"context"
	"maps"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/carousel-log/carousel/internal/cli/localcluster"
	"github.com/carousel-log/carousel/internal/log/cluster"
	"github.com/carousel-log/carousel/internal/log/wire"
	"github.com/carousel-log/carousel/internal/log/wire/wiretest"
	"github.com/carousel-log/carousel/internal/protocol/engine"
	"github.com/carousel-log/carousel/internal/settings/config"
)

const (
	flooder = 4
	// floodSeconds includes the time that the flooder's successor takes to bypass it.
	floodSeconds = 4
)

// deafLinks let a member go on reading the answers that its own engine never asked for.
type deafLinks struct{ engine.Network }

func (deafLinks) Pause(cluster.ID, time.Duration) {}

func startSix(b *testing.B) (servers []*Server) {
	dir := b.TempDir()
	port, release, err := localcluster.ReservePorts(6)
	require.NoError(b, err)
	b.Cleanup(release)
	_, err = localcluster.Create(dir, localcluster.Options{Replicas: 6, Port: port})
	require.NoError(b, err)
	var running sync.WaitGroup
	b.Cleanup(running.Wait)
	for id := range cluster.ID(6) {
		settings, err := config.LoadReplica(localcluster.ReplicaDir(dir, id))
		require.NoError(b, err)
		c := Config{Replica: settings}
		if id == flooder {
			c.WrapNetwork = func(links engine.Network) engine.Network { return deafLinks{links} }
		}
		server, err := Open(c)
		require.NoError(b, err)
		b.Cleanup(server.Abort)
		running.Go(func() { _ = server.Run(context.Background()) })
		servers = append(servers, server)
	}
	require.Eventually(b, func() bool { return servers[3].Ready() == nil }, time.Minute, 10*time.Millisecond)
	return servers
}

// appendFor keeps a replica's queue full, and returns the entries that committed.
func appendFor(b *testing.B, server *Server, span time.Duration, number *atomic.Uint64) uint64 {
	entries, before := slices.Repeat([]string{strings.Repeat("x", 250)}, 256), server.Status().Length
	ctx, cancel := context.WithTimeout(b.Context(), span)
	defer cancel()
	var clients sync.WaitGroup
	for range 64 {
		clients.Go(func() {
			for ctx.Err() == nil {
				request := wiretest.Sealed(wire.Request{Number: number.Add(1), Since: before}, entries...)
				if verdict, err := server.Submit(ctx, &request); err == nil {
					select {
					case <-verdict:
					case <-ctx.Done():
					}
				}
			}
		})
	}
	clients.Wait()
	return server.Status().Length - before
}

// BenchmarkFlood reports the throughput of six real replicas while one of them
// floods the rest, as a share of what they reach just before. The flooder's own
// work comes out of the same processors.
func BenchmarkFlood(b *testing.B) {
	repeat := func(piece wire.Piece) wire.Message {
		return &wire.Fetch{Pieces: slices.Repeat([]wire.Piece{piece}, wire.MaxFetchPieces)}
	}
	floods := map[string]wire.Message{
		"missing batches": repeat(wire.Piece{Height: 5, Tip: wire.Tip{Origin: 1, Timestamp: 999}}),
		"stored batches":  repeat(wire.Piece{Height: 1, Tip: wire.Tip{Origin: 3, Timestamp: 1}}),
		"histories":       &wire.FetchHistory{},
		"activations":     &wire.Activate{Vector: wire.Vector{Lanes: make([]uint64, 6)}},
		"forgeries":       &wire.Complaints{Complaints: []wire.Complaint{{Configuration: 9}, {Configuration: 9}}},
	}
	for _, name := range slices.Sorted(maps.Keys(floods)) {
		b.Run(name, func(b *testing.B) {
			var healthy, flooded uint64
			var number atomic.Uint64
			servers := startSix(b)
			appendFor(b, servers[3], time.Second/2, &number)
			for b.Loop() {
				healthy += appendFor(b, servers[3], time.Second, &number)
				ctx, stop := context.WithCancel(b.Context())
				go flood(ctx, servers[flooder], floods[name])
				flooded += appendFor(b, servers[3], floodSeconds*time.Second, &number)
				stop()
			}
			b.ReportMetric(0, "ns/op")
			b.ReportMetric(100*float64(flooded)/floodSeconds/float64(healthy), "%-of-healthy")
		})
	}
}

func flood(ctx context.Context, from *Server, message wire.Message) {
	for tick := time.Tick(time.Millisecond); ctx.Err() == nil; <-tick {
		for to := range cluster.ID(6) {
			for range 10 {
				from.Send(to, message)
			}
		}
	}
}
