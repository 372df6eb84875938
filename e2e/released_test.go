//go:build unix && long

package e2e

import (
	"archive/zip"
	"bytes"
	"flag"
	"fmt"
	"io"
	"io/fs"
	"net/http"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/twmb/franz-go/pkg/kmsg"

	"github.com/carousel-log/carousel/internal/cli/localcluster"
	"github.com/carousel-log/carousel/internal/gateway/kafka/kafkatest"
	"github.com/carousel-log/carousel/internal/log/cluster"
	"github.com/carousel-log/carousel/internal/settings/config"
)

var writeReleased = flag.Bool("write-released", false, "write the archives of the newest format that testdata/ lacks")

// A released cluster is kept whole, with its gateway, as an archive in testdata/format-N. Its keys guard nothing.
// Members sign their addresses, so it needs the same ports each time.
type released struct {
	rule           string
	replicas, port int
}

const releasedEntries = 40

var releasedProducer = kafkatest.Producer{ID: releasedEntries}

func TestReleasedClustersCarryOn(t *testing.T) {
	for _, r := range []released{{"fifth", 6, 17600}, {"third", 4, 17700}} {
		t.Run(r.rule, func(t *testing.T) {
			t.Parallel()
			newest := fmt.Sprintf("../testdata/format-%d/%s.zip", cluster.NewestFormat, r.rule)
			if _, err := os.Stat(newest); err != nil && *writeReleased {
				r.write(t, newest)
			}
			archives, err := filepath.Glob("../testdata/format-*/" + r.rule + ".zip")
			check(t, err)
			contains(t, strings.Join(archives, " "), newest)
			for _, archive := range archives {
				t.Run(filepath.Base(filepath.Dir(archive)), func(t *testing.T) { r.carryOn(t, archive) })
			}
		})
	}
}

// write uses all that stores something, and then kills all but one replica, so that both kinds of start are kept.
func (r released) write(t *testing.T, archive string) {
	c := emptyTestbed(t)
	c.run("init", "--replicas", fmt.Sprint(r.replicas), "--dir", home, "--port", fmt.Sprint(r.port), "--tolerate", r.rule)
	c.startAll(r.replicas)
	c.pipe(releasedLines(), "append", "--key", "import")
	c.write("first-cluster.toml", c.read(filepath.Join(home, config.ClusterFile)))
	c.write("receipt-7.json", c.run("receipt", "7"))

	g := c.startGateway()
	equal(t, kafkatest.Do[*kmsg.InitProducerIDResponse](g.kafka, &kmsg.InitProducerIDRequest{}).ProducerID, releasedProducer.ID)
	equal(t, g.produce(releasedProducer, "first", "second"), 0)
	committed := kafkatest.Do[*kmsg.OffsetCommitResponse](g.kafka, kafkatest.Commit("readers", "events", 0, 1, ""))
	equal(t, committed.Topics[0].Partitions[0].ErrorCode, 0)

	c.run("member", "add", "--local", home)
	c.start(r.replicas)
	c.awaitMetric(r.replicas, "carousel_voters", r.replicas+1)
	c.pipe("after the change\n", "append")
	c.write("log.jsonl", c.run("read", "--format", "jsonl"))
	g.awaitCheckpoint()
	c.agreedLog()
	check(t, g.process.Process.Kill())
	c.stop(1)
	c.kill(c.up()...)
	pack(t, c.dir, archive)
}

func (r released) carryOn(t *testing.T, archive string) {
	c := emptyTestbed(t)
	unpack(t, archive, c.dir)
	for id := range r.replicas + 1 {
		c.run("audit", "--dir", replicaDir(id))
	}
	c.startAll(r.replicas + 1)
	for _, id := range c.up() {
		equal(t, c.run("read", "--format", "jsonl", "--replica", fmt.Sprint(id)), c.read("log.jsonl"))
	}
	equal(t, strings.Fields(c.pipe(releasedLines(), "append", "--key", "import"))[7], "7")
	c.write("again.json", c.run("receipt", "7"))
	for _, receipt := range []string{"receipt-7.json", "again.json"} {
		for _, members := range []string{"first-cluster.toml", filepath.Join(home, config.ClusterFile)} {
			contains(t, c.run("verify", "--cluster", members, receipt), "Valid")
		}
	}

	g := c.startGateway()
	equal(t, g.produce(releasedProducer, "first", "second"), 0) // a retry from before the stop
	equal(t, g.produce(kafkatest.Nobody, "third"), 2)
	fetched := kafkatest.Do[*kmsg.FetchResponse](g.kafka, kafkatest.Fetch("events", 0, 0))
	equal(t, string(kafkatest.Records(t, fetched.Topics[0].Partitions[0].RecordBatches, 0)[1].Value), "second")
	position := kafkatest.Do[*kmsg.OffsetFetchResponse](g.kafka, kafkatest.Committed("readers", "events", 0))
	equal(t, position.Topics[0].Partitions[0].Offset, 1)
	g.awaitCheckpoint()

	c.run("member", "remove", "--local", home, "0")
	c.pipe("years later\n", "append")
}

func releasedLines() string {
	var lines strings.Builder
	for i := range releasedEntries {
		fmt.Fprintln(&lines, "entry", i)
	}
	return lines.String()
}

// pack leaves out sockets and the replicas' output.
func pack(t *testing.T, dir, archive string) {
	check(t, filepath.WalkDir(dir, func(path string, entry fs.DirEntry, err error) error {
		if err == nil && (entry.Type() == fs.ModeSocket || entry.Name() == localcluster.LogFile) {
			return os.Remove(path)
		}
		return err
	}))
	var packed bytes.Buffer
	w := zip.NewWriter(&packed)
	check(t, w.AddFS(os.DirFS(dir)))
	check(t, w.Close())
	check(t, os.MkdirAll(filepath.Dir(archive), 0o750))
	check(t, os.WriteFile(archive, packed.Bytes(), 0o600))
}

func unpack(t *testing.T, archive, dir string) {
	files, err := zip.OpenReader(archive)
	check(t, err)
	defer files.Close()
	check(t, os.CopyFS(dir, files))
	check(t, filepath.WalkDir(dir, func(path string, entry fs.DirEntry, err error) error {
		if err != nil || entry.IsDir() {
			return err
		}
		return os.Chmod(path, config.Private)
	}))
}

type gateway struct {
	*job
	url   string
	kafka *kafkatest.Conn
}

func (c *testbed) startGateway() *gateway {
	g := &gateway{job: c.background("gateway", "--dir", "gateway", "--http", "127.0.0.1:0", "--kafka", "127.0.0.1:0")}
	g.await("http://")
	out := g.await("kafka://")
	g.url = regexp.MustCompile(`http://\S+`).FindString(out)
	eventually(c.t, "the gateway is ready", func() bool { return localcluster.Probe(strings.TrimPrefix(g.url, "http://"), "/readyz") == nil })
	g.kafka = kafkatest.Dial(c.t, regexp.MustCompile(`kafka://(\S+)`).FindStringSubmatch(out)[1])
	return g
}

// produce returns the offset of the first value.
func (g *gateway) produce(from kafkatest.Producer, values ...string) int64 {
	g.t.Helper()
	kafkatest.Do[*kmsg.MetadataResponse](g.kafka, kafkatest.Metadata("events", true))
	answer := kafkatest.Do[*kmsg.ProduceResponse](g.kafka, kafkatest.Produce("events", 0, kafkatest.Batch(from, 0, kafkatest.Values(values...)...)))
	equal(g.t, answer.Topics[0].Partitions[0].ErrorCode, 0)
	return answer.Topics[0].Partitions[0].BaseOffset
}

// awaitCheckpoint waits until the transparency log covers every entry.
func (g *gateway) awaitCheckpoint() {
	length := fmt.Sprintf("\n%d\n", strings.Count(g.run("read", "--format", "jsonl"), "\n"))
	eventually(g.t, "the checkpoint covers the log", func() bool {
		response, err := http.Get(g.url + "/tlog/checkpoint")
		check(g.t, err)
		defer response.Body.Close()
		text, _ := io.ReadAll(response.Body)
		return strings.Contains(string(text), length)
	})
}
