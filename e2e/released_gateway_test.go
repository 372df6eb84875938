//go:build unix && long

package e2e

import (
	"io"
	"net/http"
	"regexp"
	"strings"
	"syscall"

	"github.com/twmb/franz-go/pkg/kmsg"

	"github.com/carousel-log/carousel/internal/cli/localcluster"
	"github.com/carousel-log/carousel/internal/gateway/kafka/kafkatest"
	"github.com/carousel-log/carousel/internal/log/checkpoint"
)

type gateway struct {
	*job
	url   string
	kafka *kafkatest.Conn
}

// startGateway serves HTTP and Kafka's protocol.
func (c *testbed) startGateway() *gateway {
	g := c.startHTTPGateway("--kafka", "127.0.0.1:0")
	g.kafka = kafkatest.Dial(c.t, regexp.MustCompile(`kafka://(\S+)`).FindStringSubmatch(g.await("kafka://"))[1])
	return g
}

func (c *testbed) startHTTPGateway(flags ...string) *gateway {
	g := &gateway{job: c.background(append([]string{"gateway", "--dir", "gateway", "--http", "127.0.0.1:0"}, flags...)...)}
	g.url = regexp.MustCompile(`http://\S+`).FindString(g.await("http://"))
	eventually(c.t, "the gateway is ready", func() bool { return localcluster.Probe(strings.TrimPrefix(g.url, "http://"), "/readyz") == nil })
	return g
}

func (g *gateway) kill() {
	g.signal(syscall.SIGKILL)
	_ = g.process.Wait() // It reports the signal.
}

// produce returns the offset of the first value.
func (g *gateway) produce(from kafkatest.Producer, values ...string) int64 {
	g.t.Helper()
	kafkatest.Do[*kmsg.MetadataResponse](g.kafka, kafkatest.Metadata("events", true))
	answer := kafkatest.Do[*kmsg.ProduceResponse](g.kafka, kafkatest.Produce("events", 0, kafkatest.Batch(from, 0, kafkatest.Values(values...)...)))
	equal(g.t, answer.Topics[0].Partitions[0].ErrorCode, 0)
	return answer.Topics[0].Partitions[0].BaseOffset
}

// get returns the answer, whatever the status.
func (g *gateway) get(path string) string {
	response, err := http.Get(g.url + path)
	check(g.t, err)
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	check(g.t, err)
	return string(body)
}

func (g *gateway) keepPolicy() { g.write(policyFile, g.run("policy", "--dir", "gateway")) }

// awaitCheckpoint waits until the transparency log covers every entry, under every key of the kept policy.
func (g *gateway) awaitCheckpoint() {
	g.t.Helper()
	length := 0
	for _, replica := range g.status().Replicas {
		length = max(length, replica.Length)
	}
	eventually(g.t, "every key of the kept policy has signed a checkpoint of the whole log", func() bool {
		signed := g.get("/tlog/checkpoint")
		point, err := checkpoint.Parse([]byte(signed))
		return err == nil && point.Length >= uint64(length) && g.checkSignatures(signed) == nil
	})
}
