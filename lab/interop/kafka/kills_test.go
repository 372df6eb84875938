//go:build interop

package kafka_test

import (
	"bufio"
	"context"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"github.com/twmb/franz-go/pkg/kgo"
)

const killsTopic = "orders"

type place struct {
	partition int32
	offset    int64
}

// A tally notes which value was seen at each place.
type tally struct {
	t      *testing.T
	mutex  sync.Mutex
	values map[place]string
}

func newTally(t *testing.T) *tally { return &tally{t: t, values: map[place]string{}} }

func (y *tally) note(r *kgo.Record) {
	y.mutex.Lock()
	defer y.mutex.Unlock()
	at := place{r.Partition, r.Offset}
	if before, seen := y.values[at]; seen {
		assert.Equal(y.t, before, string(r.Value), "two records at %v", at)
	}
	y.values[at] = string(r.Value)
}

func (y *tally) count() int {
	y.mutex.Lock()
	defer y.mutex.Unlock()
	return len(y.values)
}

func (y *tally) await(count int, what string) {
	y.t.Helper()
	require.Eventually(y.t, func() bool { return y.count() >= count }, patience, 10*time.Millisecond, what)
}

func TestNoAcknowledgedRecordIsLostRepeatedOrMoved(t *testing.T) {
	c := startCluster(t, 6)
	a, b := c.startGateway(), c.startGateway()
	c.carousel("topic", "create", killsTopic, "--partitions", "3")
	acknowledged, consumed := []*tally{newTally(t), newTally(t), newTally(t)}, newTally(t)
	producing, stop := context.WithCancel(t.Context())
	var producers, consumers sync.WaitGroup
	defer producers.Wait()
	defer stop()
	for i, seeds := range [][]string{{a.address}, {b.address}, {a.address, b.address}} {
		producers.Go(func() { produceUntil(producing, t, i, seeds, acknowledged[i]) })
	}
	consuming, leave := context.WithCancel(t.Context())
	defer consumers.Wait()
	defer leave()
	for range 3 {
		consumers.Go(func() { consumeUntil(consuming, t, a.address, consumed) })
	}
	progress := func(after string) {
		for _, y := range append(acknowledged, consumed) {
			y.await(y.count()+300, "no progress after "+after)
		}
	}
	progress("the start")
	for round := range 3 {
		for _, g := range []*gateway{a, b} {
			if g.kill(); round == 1 {
				require.NoError(t, os.RemoveAll(filepath.Join(g.dir, "kafka")))
			}
			g.start()
			progress("a gateway's kill")
		}
		c.kill(round)
		progress("a replica's kill")
		c.start(round)
		c.carousel("status", "--wait", "60s")
	}
	stop()
	producers.Wait()
	all := merge(t, acknowledged)
	consumed.await(len(all), "the group lacks records")
	leave()
	consumers.Wait()
	require.Equal(t, all, consumed.values)
	for _, g := range []*gateway{a, b, c.startGateway()} {
		checkTopic(t, g, all)
	}
}

// produceUntil uses small batches, so that many are in flight. A value is the producer's name and a number.
func produceUntil(ctx context.Context, t *testing.T, name int, seeds []string, acknowledged *tally) {
	client := franz(t, "", kgo.SeedBrokers(seeds...), kgo.DefaultProduceTopic(killsTopic), kgo.RecordPartitioner(kgo.RoundRobinPartitioner()),
		kgo.ProducerBatchMaxBytes(512), kgo.MaxBufferedRecords(400), kgo.MetadataMinAge(100*time.Millisecond),
		kgo.RetryBackoffFn(func(int) time.Duration { return 100 * time.Millisecond }), kgo.StopProducerOnDataLossDetected())
	for n := 0; ctx.Err() == nil; n++ {
		client.Produce(t.Context(), kgo.StringRecord(fmt.Sprint(name, n)), func(r *kgo.Record, err error) {
			if assert.NoError(t, err) {
				acknowledged.note(r)
			}
		})
	}
	assert.NoError(t, client.Flush(bounded(t)))
}

func consumeUntil(ctx context.Context, t *testing.T, address string, consumed *tally) {
	client := franz(t, address, kgo.ConsumerGroup("billing"), kgo.ConsumeTopics(killsTopic), kgo.AutoCommitInterval(200*time.Millisecond),
		kgo.HeartbeatInterval(200*time.Millisecond), kgo.MetadataMinAge(100*time.Millisecond), kgo.FetchMaxWait(500*time.Millisecond))
	defer client.Close()
	for ctx.Err() == nil {
		client.PollFetches(ctx).EachRecord(consumed.note)
	}
}

func merge(t *testing.T, tallies []*tally) map[place]string {
	all := map[place]string{}
	for _, y := range tallies {
		for at, value := range y.values {
			require.Empty(t, all[at], "two records were acknowledged at %v", at)
			all[at] = value
		}
	}
	return all
}

// checkTopic reads the whole topic. It holds just what was acknowledged, and each producer's records in order.
func checkTopic(t *testing.T, g *gateway, acknowledged map[place]string) {
	require.Regexp(t, fmt.Sprintf(`%s +3 +%d\n`, killsTopic, len(acknowledged)), g.cluster.carousel("topic", "list", "--dir", g.dir))
	client, ctx, next := franz(t, g.address, kgo.ConsumeTopics(killsTopic)), bounded(t), map[[2]int]int{}
	for read := 0; read < len(acknowledged); {
		fetches := client.PollFetches(ctx)
		require.NoError(t, fetches.Err())
		fetches.EachRecord(func(r *kgo.Record) {
			require.Equal(t, acknowledged[place{r.Partition, r.Offset}], string(r.Value))
			var name, n int
			_, err := fmt.Sscan(string(r.Value), &name, &n)
			require.NoError(t, err)
			lane := [2]int{name, int(r.Partition)}
			require.GreaterOrEqual(t, n, next[lane], "producer %d is out of order at offset %d", name, r.Offset)
			next[lane], read = n+1, read+1
		})
	}
}

// A cluster without a quorum makes requests time out, and then commits what they left behind.
func TestLibrdkafkaProducesOnceThroughKillsAndALostQuorum(t *testing.T) {
	c := startCluster(t, 6)
	g := c.startGateway()
	c.carousel("topic", "create", killsTopic)
	producer := exec.CommandContext(bounded(t), "kcat", "-b", g.address, "-P", "-E", "-d", "msg", "-t", killsTopic,
		"-X", "enable.idempotence=true", "-X", "batch.num.messages=50", "-X", "request.timeout.ms=1000")
	input, err := producer.StdinPipe()
	require.NoError(t, err)
	complaints, err := producer.StderrPipe()
	require.NoError(t, err)
	require.NoError(t, producer.Start())
	timedOut, drained := make(chan struct{}), make(chan struct{})
	go watchFor(complaints, "Request timed out", timedOut, drained)
	sent, watcher := 0, franz(t, g.address, kgo.ConsumeTopics(killsTopic), kgo.MetadataMinAge(100*time.Millisecond))
	send := func() {
		_, err := io.WriteString(input, lines(numbered(sent, sent+4000)))
		require.NoError(t, err)
		sent += 4000
	}
	for range 3 {
		before := sent
		send()
		for ctx, seen := bounded(t), int64(-1); seen < int64(before); require.NoError(t, ctx.Err()) {
			watcher.PollFetches(ctx).EachRecord(func(r *kgo.Record) { seen = r.Offset })
		}
		g.kill()
		g.start()
	}
	c.kill(0)
	c.kill(1)
	send()
	select {
	case <-timedOut:
	case <-drained:
		t.Fatal("no request timed out")
	}
	c.start(0)
	input.Close()
	<-drained
	require.NoError(t, producer.Wait())
	require.Equal(t, lines(numbered(0, sent)), g.kcat(t, "", "-C", "-t", killsTopic, "-e"))
}

func watchFor(output io.Reader, words string, seen, ended chan struct{}) {
	defer close(ended)
	see := sync.OnceFunc(func() { close(seen) })
	for lines := bufio.NewScanner(output); lines.Scan(); {
		if strings.Contains(lines.Text(), words) {
			see()
		}
	}
}
