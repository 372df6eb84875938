package kafka

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
	"github.com/twmb/franz-go/pkg/kmsg"

	"github.com/carousel-log/carousel/internal/gateway/kafka/envelope"
	"github.com/carousel-log/carousel/internal/gateway/kafka/errcode"
	kt "github.com/carousel-log/carousel/internal/gateway/kafka/kafkatest"
	"github.com/carousel-log/carousel/internal/log/ledger"
	"github.com/carousel-log/carousel/internal/log/wire"
	"github.com/carousel-log/carousel/internal/server/api/apitest"
)

func TestAnotherWritersBatchIsNotTakenForTheProducersOwn(t *testing.T) {
	c := startCluster(t, apitest.Options{Replicas: 1})
	g := start(t, c, settings{})
	conn := g.dial()
	p := newProducer(conn)
	// The replica sees the batch, and first writes its own under the same numbers.
	forged := envelope.Record{Topic: "t", First: true, Idempotent: true, Sequence: envelope.Sequence{Producer: p.ID}, Value: []byte("forged")}
	c.Replicas[0].Misbehave(apitest.Fault{Order: func(r *wire.Request) *ledger.Result {
		c.Append(string(forged.Append(nil)))
		return new(c.Order(r))
	}})
	for _, when := range []string{"on its way", "before it is sent"} {
		require.Equal(t, outcome{errcode.OutOfOrderSequenceNumber, -1}, produce(conn, p, "true"), "it is overtaken "+when)
	}
	p.Epoch++
	require.Equal(t, outcome{0, 1}, produce(conn, p, "true"))
	require.Equal(t, []string{"forged", "true"}, g.topic())
}

func TestARetryIsKnownByAllButItsTimestamps(t *testing.T) {
	conn := start(t, startCluster(t, apitest.Options{Replicas: 1}), settings{}).dial()
	p, large := newProducer(conn), strings.Repeat("x", 70_000) // the index cuts the batch after each
	send := func(last kt.Record) outcome {
		return sendProduce(conn, kt.Produce("t", 0, kt.Batch(p, 0, append(kt.Values(large, large), last)...)))()
	}
	header := []kmsg.Header{{Key: "h", Value: []byte("1")}}
	produce(conn, kt.Nobody, "before")
	require.Equal(t, outcome{0, 1}, send(kt.Record{Value: []byte("a"), Headers: header}))
	produce(conn, kt.Nobody, "after")
	require.Equal(t, outcome{0, 1}, send(kt.Record{Value: []byte("a"), Headers: header, Timestamp: 5}))
	for _, other := range []kt.Record{
		{Value: []byte("b"), Headers: header}, {Value: []byte("a")}, {Key: []byte{}, Value: []byte("a"), Headers: header}, {Key: []byte("a"), Headers: header},
	} {
		require.Equal(t, outcome{errcode.OutOfOrderSequenceNumber, -1}, send(other), "%+v", other)
	}
}
