//go:build linux

package clients

import (
	"bytes"
	"context"
	"io"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/carousel-log/carousel/internal/log/wire"
	"github.com/carousel-log/carousel/internal/rpc"
)

const (
	capMiB   = 256
	loadTime = 3 * time.Second
)

// A load is many clients with one token, who each do one thing again and again.
type load struct {
	name             string
	clients, version int // of HTTP, or 0 for a client that makes its own connection
	perConnection    int
	do               func(context.Context, caller)
}

func posting(kind string, body []byte) func(context.Context, caller) {
	return func(ctx context.Context, c caller) { _ = c.append(ctx, kind, body) }
}

// silence is a body that never goes on.
type silence struct{ context.Context }

func (s silence) Read([]byte) (int, error) {
	<-s.Done()
	return 0, s.Err()
}

// neverReading sends a body, perhaps without its end, and takes none of the answer.
func neverReading(path, kind string, body []byte, unfinished bool) func(context.Context, caller) {
	return func(ctx context.Context, c caller) {
		var sent io.Reader
		if body != nil {
			sent = bytes.NewReader(body)
		}
		if unfinished {
			sent = io.MultiReader(sent, silence{ctx})
		}
		if response, err := c.open(ctx, path, kind, sent); err == nil {
			defer response.Body.Close()
			<-ctx.Done()
		}
	}
}

func loads() []load {
	emptyTexts := func(size int) []byte { return []byte(`{"texts":[""` + strings.Repeat(`,""`, size/3-10) + `]}`) }
	follow := func(from uint64) func(context.Context, caller) {
		return neverReading(rpc.LogServiceFollowProcedure, asGRPC, envelope(encode(&rpc.FollowRequest{From: from})), false)
	}
	largest := group(4, wire.MaxEntryBytes-wire.EntryOverhead)
	unfinishedPosition := neverReading(rpc.ProofServicePositionProcedure, asJSON, []byte("{"), true)
	return []load{
		{"2048-idle-followers", 2048, 2, 64, follow(1 << 40)},
		{"2048-idle-followers-2-to-a-connection", 2048, 2, 2, follow(1 << 40)},
		{"16x8MiB-of-empty-entries", 16, 1, 1, posting(asJSON, emptyTexts(8<<20))},
		{"200x500KB-of-empty-entries", 200, 2, 1, posting(asProto, group(250_000, 0))},
		{"200-full-groups-of-empty-entries", 200, 1, 1, posting(asJSON, emptyTexts(3*wire.MaxRequestEntries))},
		{"500-followers-never-read", 500, 2, 1, follow(0)},
		{"500-curl-followers-never-read", 500, 1, 1, neverReading("/v1/follow", "", nil, false)},
		{"200x4MiB-appends", 200, 1, 1, posting(asProto, largest)},
		{"1000x1MiB-appends", 1000, 2, 1, posting(asProto, group(1, wire.MaxEntryBytes))},
		{"500-streams-never-read", 500, 2, 10, neverReading(rpc.LogServiceAppendStreamProcedure, asGRPC, bytes.Repeat(envelope(group(64, 1000)), 64), true)},
		{"500-streams-idle-after-1MiB", 500, 2, 50, neverReading(rpc.LogServiceAppendStreamProcedure, asGRPC, envelope(group(1, wire.MaxEntryBytes)), true)},
		{"2048x1MiB-appends-64-to-a-connection", 2048, 2, 64, posting(asGRPC, envelope(group(1, wire.MaxEntryBytes)))},
		{"40-uploads-stall", 40, 1, 1, neverReading(rpc.LogServiceAppendProcedure, asProto, largest[:600_000], true)},
		{"4096-unfinished-without-token", 4096, 2, 64, func(ctx context.Context, c caller) {
			c.token = ""
			unfinishedPosition(ctx, c)
		}},
		{"16x8MiB-field-names", 16, 1, 1, posting(asJSON, []byte(`{"`+strings.Repeat("<", 8<<20-10)+`":1}`))},
	}
}

// BenchmarkReplicaMemory puts each load on a replica that is killed if it passes 256 MiB.
// Meanwhile another token appends there, and none of its calls may fail.
func BenchmarkReplicaMemory(b *testing.B) {
	benchmarkMemory(b, func(c *testbed) *server { return c.first })
}

// BenchmarkGatewayMemory does so at a gateway on loopback. It has no tokens, so calls may be refused.
func BenchmarkGatewayMemory(b *testing.B) { benchmarkMemory(b, (*testbed).startGateway) }

func benchmarkMemory(b *testing.B, choose func(*testbed) *server) {
	executable := build(b)
	for _, l := range append(loads(), openingLoads()...) {
		b.Run(l.name, func(b *testing.B) {
			s := choose(startCluster(b, executable))
			other := s.caller(b, s.issue(b, "other"), 2)
			for range 8 {
				require.NoError(b, other.append(b.Context(), asProto, group(2000, 1000)))
			}
			ctx, stop := context.WithTimeout(b.Context(), loadTime+time.Duration(l.clients/l.perConnection)*2*time.Millisecond)
			var running sync.WaitGroup
			defer running.Wait()
			defer stop()
			running.Go(func() { s.capMemory(ctx) })
			l.start(ctx, b, s, &running)
			slowest, failures := appendBeside(ctx, b, other)
			peak := s.peak()
			require.True(b, 0 < peak && peak <= capMiB, "the server passed %d MiB", capMiB)
			require.True(b, len(failures) == 0 || !s.tokens, "another token's appends failed: %v", failures)
			b.ReportMetric(0, "ns/op")
			b.ReportMetric(peak, "peak-MiB")
			b.ReportMetric(float64(slowest.Milliseconds()), "slowest-append-ms")
			b.ReportMetric(float64(len(failures)), "failed-appends")
		})
	}
}

func (l load) start(ctx context.Context, b *testing.B, s *server, running *sync.WaitGroup) {
	token := s.issue(b, "load")
	for range l.clients / l.perConnection {
		c := s.caller(b, token, l.version)
		running.Go(func() {
			// The first call makes the connection that the others share.
			if l.version > 0 {
				_ = c.call(ctx, rpc.LogServiceReadProcedure, asJSON, strings.NewReader(`{"from": 1000000000}`))
			}
			for range l.perConnection {
				running.Go(func() { l.repeat(ctx, c) })
			}
		})
	}
}

// repeat calls once a second at most, as Retry-After asks.
func (l load) repeat(ctx context.Context, c caller) {
	for ctx.Err() == nil {
		next := time.After(time.Second)
		l.do(ctx, c)
		select {
		case <-next:
		case <-ctx.Done():
		}
	}
}

func (s *server) capMemory(ctx context.Context) {
	for ; ctx.Err() == nil; time.Sleep(20 * time.Millisecond) {
		if s.peak() > capMiB {
			_ = s.process.Kill()
		}
	}
}

// appendBeside appends 250 bytes and 700 KB by turns, until the load ends.
func appendBeside(load context.Context, b *testing.B, c caller) (slowest time.Duration, failures []error) {
	bodies := [][]byte{group(1, 250), group(1, 700_000)}
	for turn := 0; load.Err() == nil; turn++ {
		began := time.Now()
		if err := c.append(b.Context(), asProto, bodies[turn%2]); err != nil {
			failures = append(failures, err)
		}
		slowest = max(slowest, time.Since(began))
		time.Sleep(50 * time.Millisecond)
	}
	return slowest, failures
}
