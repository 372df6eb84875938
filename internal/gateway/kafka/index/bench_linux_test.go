package index

import (
	"os"
	"regexp"
	"strconv"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/carousel-log/carousel/internal/gateway/kafka/envelope"
	"github.com/carousel-log/carousel/internal/log/wire"
)

// BenchmarkBatchesOfOne is the worst case, in which every record takes a row.
func BenchmarkBatchesOfOne(b *testing.B) {
	const perPage = 1000
	x, err := Open(b.TempDir(), Options{})
	require.NoError(b, err)
	defer x.release()
	var page wire.Entries
	for range perPage {
		require.NoError(b, page.Add((&envelope.Record{Topic: "t", First: true, Value: []byte("v")}).Append(nil)))
	}
	for next := uint64(0); b.Loop(); next += perPage {
		require.NoError(b, x.Apply(next, &page))
	}
	status, err := os.ReadFile("/proc/self/status")
	require.NoError(b, err)
	kib, err := strconv.ParseFloat(regexp.MustCompile(`VmHWM:\s*(\d+)`).FindStringSubmatch(string(status))[1], 64)
	require.NoError(b, err)
	b.ReportMetric(kib/1024, "peak-MiB")
	b.ReportMetric(float64(b.Elapsed().Nanoseconds())/float64(b.N*perPage), "ns/record")
}
