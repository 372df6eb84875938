package kafka

import (
	"cmp"
	"context"
	"log/slog"
	"sync"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"github.com/twmb/franz-go/pkg/kmsg"

	"github.com/carousel-log/carousel/internal/gateway"
	kt "github.com/carousel-log/carousel/internal/gateway/kafka/kafkatest"
	"github.com/carousel-log/carousel/internal/log/cluster"
	"github.com/carousel-log/carousel/internal/remote"
	"github.com/carousel-log/carousel/internal/server/api/apitest"
)

// A running gateway is in this process, and tries replica 0 first.
type running struct {
	t            *testing.T
	dir, address string
	stop         func() error
}

type settings struct {
	dir    string
	adjust func(*gateway.Gateway, *gateway.Listener)
}

// A logbook fails its test if the gateway reports a panic.
type logbook struct{ *testing.T }

func (l logbook) Write(line []byte) (int, error) {
	assert.NotContains(l, string(line), "a bug in the gateway")
	return l.Output().Write(line)
}

func startCluster(t *testing.T, o apitest.Options) *apitest.Cluster {
	t.Parallel()
	return apitest.Start(t, o)
}

func start(t *testing.T, c *apitest.Cluster, s settings) *running {
	client := remote.New(c.Client, remote.Options{Prefer: new(cluster.ID(0))})
	g, err := gateway.Open(gateway.Options{Dir: cmp.Or(s.dir, t.TempDir()), Cluster: client, Logger: slog.New(slog.NewTextHandler(logbook{t}, nil))})
	require.NoError(t, err)
	listener, err := g.Listen("--kafka", "127.0.0.1:0")
	require.NoError(t, err)
	if s.adjust != nil {
		s.adjust(g, &listener)
	}
	require.NoError(t, Serve(g, listener, Options{}))
	ctx, cancel := context.WithCancel(context.Background())
	ended := make(chan error, 1)
	go func() { ended <- g.Run(ctx) }()
	r := &running{t, g.Dir, listener.Addr().String(), sync.OnceValue(func() error {
		defer client.Close()
		defer g.Close()
		cancel()
		return <-ended
	})}
	t.Cleanup(func() { require.NoError(t, r.stop()) })
	return r
}

func (r *running) dial() *kt.Conn { return kt.Dial(r.t, r.address) }

// An outcome is a code, and an offset.
type outcome struct {
	code   int16
	offset int64
}

func sendProduce(c *kt.Conn, r *kmsg.ProduceRequest) func() outcome {
	receive := kt.Send[*kmsg.ProduceResponse](c, r)
	return func() outcome {
		answer := receive().Topics[0].Partitions[0]
		return outcome{answer.ErrorCode, answer.BaseOffset}
	}
}

func values(from kt.Producer, texts ...string) *kmsg.ProduceRequest {
	return kt.Produce("t", 0, kt.Batch(from, 0, kt.Values(texts...)...))
}

func produce(c *kt.Conn, from kt.Producer, texts ...string) outcome {
	return sendProduce(c, values(from, texts...))()
}

func fetch(c *kt.Conn, offset int64) kmsg.FetchResponseTopicPartition {
	return kt.Do[*kmsg.FetchResponse](c, kt.Fetch("t", 0, offset)).Topics[0].Partitions[0]
}

func end(c *kt.Conn) outcome {
	answer := kt.Do[*kmsg.ListOffsetsResponse](c, kt.ListOffsets("t", 0, -1)).Topics[0].Partitions[0]
	return outcome{answer.ErrorCode, answer.Offset}
}

// topic returns all the values that were acknowledged before the call.
func (r *running) topic() (texts []string) {
	c := r.dial()
	for last := end(c).offset; int64(len(texts)) < last; {
		for _, record := range kt.Records(r.t, fetch(c, int64(len(texts))).RecordBatches, int64(len(texts))) {
			texts = append(texts, string(record.Value))
		}
	}
	return texts
}

func newProducer(c *kt.Conn) kt.Producer {
	return kt.Producer{ID: kt.Do[*kmsg.InitProducerIDResponse](c, &kmsg.InitProducerIDRequest{}).ProducerID}
}

func at(p kt.Producer, sequence int32) kt.Producer {
	p.Sequence = sequence
	return p
}
