//go:build interop && linux

package kafka_test

import (
	"bufio"
	"encoding/base64"
	"flag"
	"fmt"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"github.com/twmb/franz-go/pkg/kgo"
	"github.com/twmb/franz-go/pkg/kmsg"

	"github.com/carousel-log/carousel/internal/gateway/kafka/kafkatest"
)

var (
	benchRecords  = flag.Int("records", 1_000_000, "how many records the benchmark produces")
	benchReplicas = flag.Int("replicas", 6, "how many replicas the benchmark runs")
)

const recordBytes = 250

// BenchmarkFranzGo compares franz-go, with its defaults, to carousel append. Each has a new
// cluster, and the same values, which do not compress. Run it with -benchtime 1x.
func BenchmarkFranzGo(b *testing.B) {
	values := make([][]byte, 1<<14)
	for i, random := 0, rand.NewChaCha8([32]byte{}); i < len(values); i++ {
		raw := make([]byte, recordBytes)
		_, _ = random.Read(raw) // It never fails.
		values[i] = base64.StdEncoding.AppendEncode(nil, raw)[:recordBytes]
	}
	b.Run("append", func(b *testing.B) {
		count := min(*benchRecords, 1_000_000)
		c, input := startCluster(b, *benchReplicas), writeLines(b, values, count)
		measure(b, "append", count, func() { require.NoError(b, exec.Command(executable, "append", "--config", c.config(), input).Run()) })
	})
	b.Run("kafka", func(b *testing.B) {
		c := startCluster(b, *benchReplicas)
		g := c.startGateway()
		c.carousel("topic", "create", "bench")
		measure(b, "produce", *benchRecords, func() { benchProduce(b, g, values) })
		peak := g.peakMiB(b)
		b.ReportMetric(g.restart(b).Seconds(), "restart-s")
		measure(b, "consume", *benchRecords, func() { benchConsume(b, g) })
		b.ReportMetric(max(peak, g.peakMiB(b)), "gateway-peak-MiB")
	})
}

func writeLines(b *testing.B, values [][]byte, count int) string {
	file, err := os.Create(filepath.Join(b.TempDir(), "input"))
	require.NoError(b, err)
	defer file.Close()
	w := bufio.NewWriter(file)
	for i := range count {
		fmt.Fprintf(w, "%s\n", values[i%len(values)])
	}
	require.NoError(b, w.Flush())
	return file.Name()
}

func benchProduce(b *testing.B, g *gateway, values [][]byte) {
	client := franz(b, g.address)
	var acknowledged atomic.Int64
	count := func(_ *kgo.Record, err error) {
		if err == nil {
			acknowledged.Add(1)
		}
	}
	for i := range *benchRecords {
		client.Produce(b.Context(), &kgo.Record{Topic: "bench", Value: values[i%len(values)]}, count)
	}
	require.NoError(b, client.Flush(bounded(b)))
	require.EqualValues(b, *benchRecords, acknowledged.Load())
}

func benchConsume(b *testing.B, g *gateway) {
	client, ctx := franz(b, g.address, kgo.ConsumerGroup("bench"), kgo.ConsumeTopics("bench")), bounded(b)
	for read := 0; read < *benchRecords; {
		fetches := client.PollFetches(ctx)
		require.NoError(b, fetches.Err())
		read += fetches.NumRecords()
	}
}

// restart returns the time from a kill until the gateway knows the topic's true end.
func (g *gateway) restart(b *testing.B) time.Duration {
	start := time.Now()
	g.kill()
	g.start()
	end := kafkatest.Do[*kmsg.ListOffsetsResponse](kafkatest.Dial(b, g.address), kafkatest.ListOffsets("bench", 0, -1))
	require.EqualValues(b, *benchRecords, end.Topics[0].Partitions[0].Offset)
	return time.Since(start)
}

// peakMiB is the most that was ever resident, with mapped files.
func (g *gateway) peakMiB(b *testing.B) float64 {
	status, err := os.ReadFile(fmt.Sprintf("/proc/%d/status", g.command.Process.Pid))
	require.NoError(b, err)
	kib, err := strconv.ParseFloat(regexp.MustCompile(`VmHWM:\s*(\d+)`).FindStringSubmatch(string(status))[1], 64)
	require.NoError(b, err)
	return kib / 1024
}

// measure reports a rate, and the processor time of the client, the gateway and the replicas
// together, which other work on the machine disturbs less.
func measure(b *testing.B, name string, count int, work func()) {
	start, before := time.Now(), processorTime(b)
	work()
	b.ReportMetric(float64(count)/time.Since(start).Seconds(), name+"-records/s")
	b.ReportMetric(float64((processorTime(b)-before).Microseconds())/float64(count), name+"-cpu-µs/record")
	b.ReportMetric(0, "ns/op")
}

func processorTime(b *testing.B) (total time.Duration) {
	for _, who := range []int{syscall.RUSAGE_SELF, syscall.RUSAGE_CHILDREN} {
		var usage syscall.Rusage
		require.NoError(b, syscall.Getrusage(who, &usage))
		total += time.Duration(usage.Utime.Nano() + usage.Stime.Nano())
	}
	// The children that still run are not in that.
	stats, err := filepath.Glob("/proc/[0-9]*/stat")
	require.NoError(b, err)
	for _, path := range stats {
		text, _ := os.ReadFile(path) // The process may have ended.
		fields := strings.Fields(string(text[strings.LastIndex(string(text), ")")+1:]))
		if len(fields) > 12 && fields[1] == strconv.Itoa(os.Getpid()) {
			user, _ := strconv.Atoi(fields[11])
			system, _ := strconv.Atoi(fields[12])
			total += time.Duration(user+system) * 10 * time.Millisecond
		}
	}
	return total
}
