//go:build interop

package kafka_test

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/IBM/sarama"
	"github.com/stretchr/testify/require"
	"github.com/twmb/franz-go/pkg/kgo"
	"github.com/twmb/franz-go/pkg/kversion"
)

func TestWhatUsersTryFirst(t *testing.T) {
	c := startCluster(t, 1)
	g := c.startGateway()
	for name, test := range map[string]func(*testing.T, *gateway){
		"codecs": testCodecs, "old formats": testOldFormats, "offsets": testOffsets, "transactions": testTransactions, "admin": testAdmin, "rsyslog": testRsyslog,
	} {
		t.Run(name, func(t *testing.T) { test(t, g) })
	}
}

func (g *gateway) kcat(t *testing.T, input string, arguments ...string) string {
	t.Helper()
	return run(t, input, "kcat", append([]string{"-b", g.address}, arguments...)...)
}

func testCodecs(t *testing.T, g *gateway) {
	records := lines(numbered(0, 500))
	for _, codec := range []string{"gzip", "snappy", "lz4", "zstd"} {
		command := exec.CommandContext(bounded(t), "kcat", "-b", g.address, "-P", "-t", codec, "-z", codec, "-d", "msg")
		command.Stdin = strings.NewReader(records)
		trace, err := command.CombinedOutput()
		require.NoError(t, err, "%s", trace)
		require.Contains(t, string(trace), ", "+codec+")", "librdkafka did not compress")
		require.Equal(t, records, g.kcat(t, "", "-C", "-t", codec, "-e"))
	}
}

// Clients that are pinned to an old Kafka send message sets, with Produce 1 and 2.
func testOldFormats(t *testing.T, g *gateway) {
	for i, versions := range []*kversion.Versions{kversion.V0_9_0(), kversion.V0_10_1()} {
		for j, codec := range []kgo.CompressionCodec{kgo.NoCompression(), kgo.GzipCompression(), kgo.SnappyCompression()} {
			topic, value := fmt.Sprint("old", i, "-", j), strings.Repeat("x", 500)
			client := franz(t, g.address, kgo.MaxVersions(versions), kgo.DisableIdempotentWrite(), kgo.ProducerBatchCompression(codec), kgo.DefaultProduceTopic(topic))
			require.NoError(t, client.ProduceSync(bounded(t), kgo.KeyStringRecord("a", value), kgo.KeyStringRecord("b", value)).FirstErr())
			require.Equal(t, "a:"+value+"\nb:"+value+"\n", g.kcat(t, "", "-C", "-t", topic, "-K:", "-e"))
		}
	}
}

func testOffsets(t *testing.T, g *gateway) {
	for _, value := range []string{"a", "b", "c", "d"} {
		g.kcat(t, value, "-P", "-t", "dense", "-H", "h=1", "-H", "h=2")
		g.kcat(t, value, "-P", "-t", "between")
	}
	require.Equal(t, "1 b h=1,h=2\n2 c h=1,h=2\n3 d h=1,h=2\n", g.kcat(t, "", "-C", "-t", "dense", "-o", "-3", "-e", "-f", `%o %s %h\n`))
	timestamp := g.kcat(t, "", "-C", "-t", "dense", "-o", "2", "-c", "1", "-f", "%T")
	require.Equal(t, "c\nd\n", g.kcat(t, "", "-C", "-t", "dense", "-o", "s@"+timestamp, "-e"))
	receipt := filepath.Join(t.TempDir(), "receipt.json")
	require.NoError(t, os.WriteFile(receipt, []byte(g.cluster.carousel("topic", "receipt", "dense", "2", "--dir", g.dir)), 0o600))
	entry := run(t, "", executable, "verify", "--entry", "--cluster", filepath.Join(g.cluster.dir, "cluster.toml"), receipt)
	require.True(t, strings.HasSuffix(entry, "\x00\x00\x00\x01c"), "%q", entry)
}

func testTransactions(t *testing.T, g *gateway) {
	command := exec.CommandContext(bounded(t), "kcat", "-b", g.address, "-P", "-t", "refused", "-X", "transactional.id=x")
	command.Stdin = strings.NewReader("a\n")
	output, err := command.CombinedOutput()
	require.Error(t, err)
	require.Contains(t, string(output), "transactions are not supported")
	require.ErrorContains(t, franz(t, g.address, kgo.TransactionalID("x")).BeginTransaction(), "TRANSACTIONAL_ID")
}

func testAdmin(t *testing.T, g *gateway) {
	admin, err := sarama.NewClusterAdmin([]string{g.address}, nil)
	require.NoError(t, err)
	defer admin.Close()
	detail := &sarama.TopicDetail{NumPartitions: 4, ReplicationFactor: 3}
	require.NoError(t, admin.CreateTopic("made", detail, false))
	require.ErrorIs(t, admin.CreateTopic("made", detail, false), sarama.ErrTopicAlreadyExists)
	detail.ConfigEntries = map[string]*string{"cleanup.policy": new("compact")}
	require.ErrorContains(t, admin.CreateTopic("compacted", detail, false), "compaction")
	franzProduce(t, g.address, "made", numbered(0, 1))
	require.NoError(t, franz(t, g.address, kgo.ConsumerGroup("readers"), kgo.ConsumeTopics("made")).PollFetches(bounded(t)).Err())
	groups, err := admin.ListConsumerGroups()
	require.NoError(t, err)
	require.Equal(t, map[string]string{"readers": "consumer"}, groups)
	described, err := admin.DescribeConsumerGroups([]string{"readers"})
	require.NoError(t, err)
	require.Equal(t, "Stable", described[0].State)
	require.Len(t, described[0].Members, 1)
}

// The settings are those in docs/kafka.md.
func testRsyslog(t *testing.T, g *gateway) {
	dir, records := t.TempDir(), lines(numbered(0, 200))
	settings := fmt.Sprintf(`global(workDirectory="%[1]s")
module(load="imfile")
input(type="imfile" file="%[1]s/app.log" tag="app")
module(load="omkafka")
template(name="line" type="string" string="%%msg%%")
action(type="omkafka" broker=["%[2]s"] topic="logs" template="line")
`, dir, g.address)
	require.NoError(t, os.WriteFile(filepath.Join(dir, "rsyslog.conf"), []byte(settings), 0o600))
	require.NoError(t, os.WriteFile(filepath.Join(dir, "app.log"), []byte(records), 0o600))
	g.cluster.carousel("topic", "create", "logs") // or kcat may look before rsyslog has made it
	shipper := exec.Command("/usr/sbin/rsyslogd", "-n", "-f", filepath.Join(dir, "rsyslog.conf"), "-i", filepath.Join(dir, "pid"))
	require.NoError(t, shipper.Start())
	defer shipper.Wait()         //nolint:errcheck // It is killed.
	defer shipper.Process.Kill() //nolint:errcheck // If it has ended, no records came.
	require.Equal(t, records, g.kcat(t, "", "-C", "-t", "logs", "-c", "200"))
}
