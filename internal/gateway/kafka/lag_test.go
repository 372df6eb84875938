package kafka

import (
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"github.com/twmb/franz-go/pkg/kmsg"

	"github.com/carousel-log/carousel/internal/gateway"
	"github.com/carousel-log/carousel/internal/gateway/kafka/envelope"
	"github.com/carousel-log/carousel/internal/gateway/kafka/errcode"
	kt "github.com/carousel-log/carousel/internal/gateway/kafka/kafkatest"
	"github.com/carousel-log/carousel/internal/server/api"
	"github.com/carousel-log/carousel/internal/server/api/apitest"
)

func startWithHTTP(t *testing.T, c *apitest.Cluster, dir string) (r *running, caller apitest.Caller) {
	r = start(t, c, settings{dir: dir, adjust: func(g *gateway.Gateway, _ *gateway.Listener) {
		listener, err := g.Listen("--http", "127.0.0.1:0")
		require.NoError(t, err)
		g.ServeAPI(listener)
		caller = apitest.NewCaller(t, "http://"+listener.Addr().String(), nil)
	}})
	return r, caller
}

func awaitReadiness(t *testing.T, caller apitest.Caller, words string) {
	t.Helper()
	for deadline := time.Now().Add(time.Minute); ; time.Sleep(10 * time.Millisecond) {
		text := caller.Call("/readyz", "").Text
		if strings.Contains(text, words) {
			return
		}
		require.True(t, time.Now().Before(deadline), "/readyz says %q", text)
	}
}

func TestAGatewayOutlastsEntriesThatNoMemberAtHandKeeps(t *testing.T) {
	c := startCluster(t, apitest.Options{Replicas: 1})
	stopped := start(t, c, settings{})
	conn := stopped.dial()
	produce(conn, kt.Nobody, "a")
	conn.Close()
	require.NoError(t, stopped.stop())
	produce(start(t, c, settings{}).dial(), kt.Nobody, "b", "c")
	c.Replicas[0].Misbehave(apitest.Reporting(func(s *api.Status) { s.FirstIndex = 2 }))

	g, caller := startWithHTTP(t, c, stopped.dir)
	awaitReadiness(t, caller, "needs the log from entry 1 on")
	require.Equal(t, http.StatusOK, caller.Call("/v1/receipts/2", "").Status)
	conn = g.dial()
	require.Len(t, kt.Records(t, fetch(conn, 0).RecordBatches, 0), 1)
	require.Equal(t, outcome{errcode.NotLeaderOrFollower, -1}, end(conn))
	require.Equal(t, outcome{errcode.RequestTimedOut, -1}, produce(conn, kt.Nobody, "lost"))
	require.EqualValues(t, -1, newProducer(conn).ID)
	require.Len(t, c.Texts(), 3, "it appends nothing that it cannot acknowledge")

	c.Replicas[0].Misbehave(apitest.Fault{})
	awaitReadiness(t, caller, "ready\n")
	require.Equal(t, []string{"a", "b", "c"}, g.topic())
}

func TestAnIndexThatIsBehindClaimsNoEndAndIsNotReady(t *testing.T) {
	c := startCluster(t, apitest.Options{Replicas: 1})
	g, caller := startWithHTTP(t, c, "")
	conn := g.dial()
	kt.Do[*kmsg.CreateTopicsResponse](conn, kt.CreateTopic("t", 2))
	produce(conn, kt.Nobody, "a")
	// The replica certifies the next entry, and cannot hand it out.
	c.Replicas[0].Misbehave(apitest.Claiming(func(s *apitest.State) { s.Entries[len(s.Entries)-1] = []byte("damaged") }))
	c.Append(string((&envelope.Record{Topic: "t", Partition: 1, First: true}).Append(nil)))

	both := kt.Fetch("t", 0, 0)
	both.Topics[0].Partitions = append(both.Topics[0].Partitions, kt.Fetch("t", 1, 0).Topics[0].Partitions...)
	fetched := kt.Send[*kmsg.FetchResponse](conn, both)
	awaitReadiness(t, caller, "Kafka")
	answers := fetched().Topics[0].Partitions
	require.NotEmpty(t, answers[0].RecordBatches)
	require.Equal(t, errcode.NotLeaderOrFollower, answers[1].ErrorCode, "it must not say that the partition is empty")
}
