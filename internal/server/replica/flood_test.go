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
	"github.com/carousel-log/carousel/internal/log/ledger"
	"github.com/carousel-log/carousel/internal/log/wire"
	"github.com/carousel-log/carousel/internal/log/wire/wiretest"
	"github.com/carousel-log/carousel/internal/protocol/engine"
	"github.com/carousel-log/carousel/internal/settings/config"
)

const (
	flooder = 4
	origin  = 3
	// floodSpan includes the time that the flooder's successor takes to bypass it.
	floodSpan = 4 * time.Second
	// keptBytes makes every span write to space that was used before. Memory that a
	// virtual machine has never touched is several times slower.
	keptBytes = 128 << 20
	// oldBlocks is how far back the floods ask, which is within what is kept.
	oldBlocks = 32
)

// deafLinks let a member go on reading the answers that its own engine never asked for.
type deafLinks struct{ engine.Network }

func (deafLinks) Bar(cluster.ID, time.Duration)   {}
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
		settings.Retention.Bytes = keptBytes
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
	require.Eventually(b, func() bool { return servers[origin].Ready() == nil }, time.Minute, 10*time.Millisecond)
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

// A floodOf makes a flood's message from the last block that the flooder has seen.
type floodOf func(head *ledger.Outcome) wire.Message

// BenchmarkFlood reports the throughput of six real replicas while one of them floods
// the rest, as a share of what they reach in as long a span just before. The flooder's
// own work comes out of the same processors.
func BenchmarkFlood(b *testing.B) {
	repeat := func(piece wire.Piece) wire.Message {
		return &wire.Fetch{Pieces: slices.Repeat([]wire.Piece{piece}, wire.MaxFetchPieces)}
	}
	floods := map[string]floodOf{
		"missing batches": func(head *ledger.Outcome) wire.Message {
			return repeat(wire.Piece{Height: head.ID.Height, Tip: wire.Tip{Origin: 1, Timestamp: 999}})
		},
		"stored batches": func(head *ledger.Outcome) wire.Message {
			return repeat(wire.Piece{Height: head.ID.Height, Tip: wire.Tip{Origin: origin, Timestamp: head.Lanes[origin].Timestamp}})
		},
		"histories": func(head *ledger.Outcome) wire.Message { return &wire.FetchHistory{Above: head.ID.Height - oldBlocks} },
		"activations": func(head *ledger.Outcome) wire.Message {
			return &wire.Activate{Vector: wire.Vector{Committed: head.ID.Height - oldBlocks, Lanes: make([]uint64, 6)}}
		},
		"forgeries": func(*ledger.Outcome) wire.Message {
			return &wire.Complaints{Complaints: []wire.Complaint{{Configuration: 9}, {Configuration: 9}}}
		},
	}
	for _, name := range slices.Sorted(maps.Keys(floods)) {
		b.Run(name, func(b *testing.B) {
			var number atomic.Uint64
			servers := startSix(b)
			for servers[origin].Status().FirstIndex == 0 {
				require.NotZero(b, appendFor(b, servers[origin], time.Second, &number))
			}
			healthy, flooded := appendFor(b, servers[origin], floodSpan, &number), uint64(0)
			var flooding sync.WaitGroup
			defer flooding.Wait()
			ctx, stop := context.WithCancel(b.Context())
			defer stop()
			flooding.Go(func() { flood(ctx, servers[flooder], floods[name]) })
			for b.Loop() {
				flooded += appendFor(b, servers[origin], floodSpan, &number)
			}
			b.ReportMetric(0, "ns/op")
			b.ReportMetric(float64(healthy)/floodSpan.Seconds(), "healthy-entries/s")
			b.ReportMetric(100*float64(flooded)/float64(b.N)/float64(healthy), "%-of-healthy")
		})
	}
}

func flood(ctx context.Context, from *Server, of floodOf) {
	for tick := time.Tick(time.Millisecond); ctx.Err() == nil; <-tick {
		from.mutex.Lock()
		message := of(from.ledger.Head())
		from.mutex.Unlock()
		for to := range cluster.ID(6) {
			for range 10 {
				from.Send(to, message)
			}
		}
	}
}
