//go:build interop && linux

package kafka_test

import (
	"encoding/binary"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"github.com/twmb/franz-go/pkg/kmsg"

	kt "github.com/carousel-log/carousel/internal/gateway/kafka/kafkatest"
)

// BenchmarkHostileClients has many connections each send something costly, and read nothing. It reports
// the gateway's memory, and the longest that a client of another name waits to produce and fetch. Run it with -benchtime 1x.
func BenchmarkHostileClients(b *testing.B) {
	large := kt.Produce("t", 0, kt.Batch(kt.Nobody, 0, kt.Record{Value: make([]byte, 900_000)}))
	bomb := kt.Produce("t", 0, kt.Batch(kt.Nobody, 1, kt.Record{Value: make([]byte, 50<<20)}))
	wide := kt.Fetch("t", 0, 0)
	wide.Topics[0].Partitions = slices.Repeat(wide.Topics[0].Partitions, 16000)
	for _, load := range []struct {
		name        string
		connections int
		bytes       []byte
	}{
		{"stalled uploads", 300, append(binary.BigEndian.AppendUint32(nil, 1<<20), make([]byte, 600_000)...)},
		{"unread fetches", 300, slices.Repeat(kt.Frame(kt.Fetch("t", 0, 0), 1), 20)},
		{"large produces", 100, slices.Repeat(kt.Frame(large, 1), 2)},
		{"bombs", 200, kt.Frame(bomb, 1)},
		{"empty names", 50, kt.Frame(&kmsg.MetadataRequest{Version: 9, Topics: make([]kmsg.MetadataRequestTopic, 500_000)}, 1)},
		{"wide fetches", 50, kt.Frame(wide, 1)},
	} {
		b.Run(load.name, func(b *testing.B) {
			g := startCluster(b, 1).startGateway()
			honest := kt.Dial(b, g.address)
			honest.ClientID = "honest"
			roundTrip := func() time.Duration {
				start := time.Now()
				produced := kt.Do[*kmsg.ProduceResponse](honest, large).Topics[0].Partitions[0]
				require.Zero(b, produced.ErrorCode)
				require.NotEmpty(b, kt.Do[*kmsg.FetchResponse](honest, kt.Fetch("t", 0, produced.BaseOffset)).Topics[0].Partitions[0].RecordBatches)
				return time.Since(start)
			}
			longest := roundTrip()
			var sending sync.WaitGroup
			for range load.connections {
				conn := kt.Dial(b, g.address)
				sending.Go(func() { _, _ = conn.Write(load.bytes) }) // The gateway may close it.
			}
			sending.Wait()
			for range 10 {
				longest = max(longest, roundTrip())
			}
			b.ReportMetric(longest.Seconds(), "longest-wait-s")
			b.ReportMetric(g.peakMiB(b), "gateway-peak-MiB")
			b.ReportMetric(0, "ns/op")
		})
	}
}
