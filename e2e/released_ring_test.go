//go:build unix && long

package e2e

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/twmb/franz-go/pkg/kmsg"

	"github.com/carousel-log/carousel/internal/gateway/kafka/kafkatest"
	"github.com/carousel-log/carousel/internal/settings/config"
)

var releasedProducer = kafkatest.Producer{ID: releasedEntries}

// writeRing stops only the sequencer and leaves the rest to be killed, so that both kinds of start are kept.
func (r released) writeRing(c *testbed) {
	c.startAll(r.replicas)
	c.importLines()

	g := c.startGateway()
	equal(c.t, kafkatest.Do[*kmsg.InitProducerIDResponse](g.kafka, &kmsg.InitProducerIDRequest{}).ProducerID, releasedProducer.ID)
	equal(c.t, g.produce(releasedProducer, "first", "second"), 0)
	committed := kafkatest.Do[*kmsg.OffsetCommitResponse](g.kafka, kafkatest.Commit("readers", "events", 0, 1, ""))
	equal(c.t, committed.Topics[0].Partitions[0].ErrorCode, 0)

	c.run("member", "limit", "--local", home, "1000")
	c.add(r.replicas)
	c.awaitMetric(r.replicas, "carousel_voters", r.replicas+1)
	c.pipe("after the change\n", "append")
	c.write("log.jsonl", c.run("read", "--format", "jsonl"))
	g.keepPolicy()
	g.awaitCheckpoint()
	g.kill()

	c.run("member", "remove", "0", "--out", "proposal.toml")
	c.run("member", "approve", "--dir", replicaDir(1), "proposal.toml")
	c.agreedLog()
	c.stop(c.status().Sequencer)
	eventually(c.t, "the complaints against the sequencer are stored", func() bool {
		return slices.ContainsFunc(c.up(), func(id int) bool { return c.stores(id, "complaints") })
	})
}

func (r released) carryOnRing(c *testbed) {
	c.startAll(r.replicas + 1)
	c.agreedLog()
	for _, id := range c.up() {
		equal(c.t, c.run("read", "--format", "jsonl", "--replica", fmt.Sprint(id)), c.read("log.jsonl"))
	}
	c.checkImport()
	c.checkNewReceipt()
	c.write("large.txt", strings.Repeat("x", 1001))
	c.refuses("limit is 1000", "append", "large.txt")

	g := c.startGateway()
	equal(c.t, g.produce(releasedProducer, "first", "second"), 0) // a retry from before the stop
	equal(c.t, g.produce(kafkatest.Nobody, "third"), 2)
	fetched := kafkatest.Do[*kmsg.FetchResponse](g.kafka, kafkatest.Fetch("events", 0, 0))
	equal(c.t, string(kafkatest.Records(c.t, fetched.Topics[0].Partitions[0].RecordBatches, 0)[1].Value), "second")
	position := kafkatest.Do[*kmsg.OffsetFetchResponse](g.kafka, kafkatest.Committed("readers", "events", 0))
	equal(c.t, position.Topics[0].Partitions[0].Offset, 1)
	g.awaitCheckpoint()

	contains(c.t, c.run("member", "show", "proposal.toml"), "- member 0", "from members [1]")
	staying := c.up()[1:]
	for _, id := range staying[1:] {
		c.run("member", "approve", "--dir", replicaDir(id), "proposal.toml")
	}
	c.run("member", "submit", "proposal.toml")
	c.awaitVoters(staying...)
	c.serves(1)
}

// importLines begins the log under an idempotency key, and keeps a receipt with the members that signed it.
func (c *testbed) importLines() {
	c.pipe(releasedLines, "append", "--key", "import")
	c.write("first-cluster.toml", c.read(filepath.Join(home, config.ClusterFile)))
	c.write("receipt-7.json", c.run("receipt", "7"))
}

// checkImport demands that the key and the receipt of importLines still hold.
func (c *testbed) checkImport() {
	c.t.Helper()
	equal(c.t, c.pipe(releasedLines, "append", "--key", "import"), indexes(0, releasedEntries))
	equal(c.t, c.run("verify", "--cluster", "first-cluster.toml", "--entry", "receipt-7.json"), "entry 7")
	equal(c.t, c.run("verify", "--cluster", filepath.Join(home, config.ClusterFile), "--entry", "receipt-7.json"), "entry 7")
}

// checkNewReceipt demands that the first members' file can check a receipt of today.
func (c *testbed) checkNewReceipt() {
	c.t.Helper()
	c.write("again.json", c.run("receipt", "7"))
	for _, members := range []string{"first-cluster.toml", filepath.Join(home, config.ClusterFile)} {
		contains(c.t, c.run("verify", "--cluster", members, "again.json"), "Valid")
	}
}

func (c *testbed) stores(id int, name string) bool {
	_, err := os.Stat(c.path(replicaDir(id), config.DataDir, name))
	return err == nil
}
