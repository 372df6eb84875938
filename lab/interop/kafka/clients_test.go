//go:build interop

package kafka_test

import (
	"context"
	"fmt"
	"strconv"
	"strings"
	"sync"
	"testing"

	"github.com/IBM/sarama"
	kafkago "github.com/segmentio/kafka-go"
	"github.com/stretchr/testify/require"
	"github.com/twmb/franz-go/pkg/kgo"
)

// A client moves records that are written as key:value. Its settings are its
// defaults, except that a new group starts at the earliest record.
type client struct {
	produce func(t *testing.T, address, topic string, records []string)
	// consume joins a group, takes so many records, commits, and leaves.
	consume func(t *testing.T, address, topic, group string, count int) []string
}

var clients = map[string]client{
	"kcat":            {kcatProduce, kcatConsume},
	"confluent-kafka": python("confluent"),
	"kafka-python":    python("kafka-python"),
	"franz-go":        {franzProduce, franzConsume},
	"sarama":          {saramaProduce, saramaConsume},
	"kafka-go":        {kafkaGoProduce, kafkaGoConsume},
}

func numbered(from, to int) (records []string) {
	for i := from; i < to; i++ {
		records = append(records, fmt.Sprintf("key%d:value%d", i%7, i))
	}
	return records
}

func TestEachClientProducesAndResumesInAGroupAtAnotherGateway(t *testing.T) {
	c := startCluster(t, 6)
	first, second := c.startGateway(), c.startGateway()
	var running sync.WaitGroup // they mostly wait, so all run at once
	defer running.Wait()
	for name, client := range clients {
		c.carousel("topic", "create", name, "--partitions", "3")
		running.Go(func() {
			t.Run(name, func(t *testing.T) {
				client.produce(t, first.address, name, numbered(0, 300))
				require.ElementsMatch(t, numbered(0, 300), client.consume(t, second.address, name, name, 300))
				client.produce(t, second.address, name, numbered(300, 350))
				require.ElementsMatch(t, numbered(300, 350), client.consume(t, first.address, name, name, 50))
			})
		})
	}
}

func lines(records []string) string { return strings.Join(records, "\n") + "\n" }

func split(record string) (key, value []byte) {
	k, v, _ := strings.Cut(record, ":")
	return []byte(k), []byte(v)
}

func join(key, value []byte) string { return string(key) + ":" + string(value) }

func kcatProduce(t *testing.T, address, topic string, records []string) {
	run(t, lines(records), "kcat", "-b", address, "-P", "-t", topic, "-K:")
}

// With -E kcat outlasts a time without any broker.
func kcatConsume(t *testing.T, address, topic, group string, count int) []string {
	return strings.Fields(run(t, "", "kcat", "-b", address, "-E", "-G", group, "-X", "auto.offset.reset=earliest", "-K:", "-c", strconv.Itoa(count), topic))
}

// python uses Debian's own interpreter, which has Debian's packages.
func python(library string) client {
	return client{
		func(t *testing.T, address, topic string, records []string) {
			run(t, lines(records), "/usr/bin/python3", "testdata/client.py", library, address, topic)
		},
		func(t *testing.T, address, topic, group string, count int) []string {
			return strings.Fields(run(t, "", "/usr/bin/python3", "testdata/client.py", library, address, topic, group, strconv.Itoa(count)))
		},
	}
}

func franz(t testing.TB, address string, options ...kgo.Opt) *kgo.Client {
	client, err := kgo.NewClient(append([]kgo.Opt{kgo.SeedBrokers(address)}, options...)...)
	require.NoError(t, err)
	t.Cleanup(client.Close)
	return client
}

func franzProduce(t *testing.T, address, topic string, records []string) {
	var batch []*kgo.Record
	for _, record := range records {
		key, value := split(record)
		batch = append(batch, &kgo.Record{Topic: topic, Key: key, Value: value})
	}
	require.NoError(t, franz(t, address).ProduceSync(bounded(t), batch...).FirstErr())
}

func franzConsume(t *testing.T, address, topic, group string, count int) (records []string) {
	client, ctx := franz(t, address, kgo.ConsumerGroup(group), kgo.ConsumeTopics(topic)), bounded(t)
	defer client.Close()
	for len(records) < count {
		fetches := client.PollFetches(ctx)
		require.NoError(t, ctx.Err(), fetches.Err())
		fetches.EachRecord(func(r *kgo.Record) { records = append(records, join(r.Key, r.Value)) })
	}
	require.NoError(t, client.CommitUncommittedOffsets(ctx))
	return records
}

func saramaProduce(t *testing.T, address, topic string, records []string) {
	producer, err := sarama.NewSyncProducer([]string{address}, nil)
	require.NoError(t, err)
	defer producer.Close()
	var batch []*sarama.ProducerMessage
	for _, record := range records {
		key, value := split(record)
		batch = append(batch, &sarama.ProducerMessage{Topic: topic, Key: sarama.ByteEncoder(key), Value: sarama.ByteEncoder(value)})
	}
	require.NoError(t, producer.SendMessages(batch))
}

// A saramaHandler ends its session when it has enough records.
type saramaHandler struct {
	mutex   sync.Mutex
	records []string
	wanted  int
	stop    func()
}

func (*saramaHandler) Setup(sarama.ConsumerGroupSession) error   { return nil }
func (*saramaHandler) Cleanup(sarama.ConsumerGroupSession) error { return nil }

func (h *saramaHandler) ConsumeClaim(session sarama.ConsumerGroupSession, claim sarama.ConsumerGroupClaim) error {
	for message := range claim.Messages() {
		session.MarkMessage(message, "")
		h.mutex.Lock()
		if h.records = append(h.records, join(message.Key, message.Value)); len(h.records) == h.wanted {
			h.stop()
		}
		h.mutex.Unlock()
	}
	return nil
}

func saramaConsume(t *testing.T, address, topic, group string, count int) []string {
	settings := sarama.NewConfig()
	settings.Consumer.Offsets.Initial = sarama.OffsetOldest
	consumer, err := sarama.NewConsumerGroup([]string{address}, group, settings)
	require.NoError(t, err)
	ctx, stop := context.WithCancel(bounded(t))
	defer stop()
	handler := &saramaHandler{wanted: count, stop: stop}
	for ctx.Err() == nil {
		if err := consumer.Consume(ctx, []string{topic}, handler); err != nil {
			t.Log(err) // as when the gateway is down
		}
	}
	require.NoError(t, consumer.Close())
	return handler.records
}

func kafkaGoProduce(t *testing.T, address, topic string, records []string) {
	writer := &kafkago.Writer{Addr: kafkago.TCP(address), Topic: topic}
	var batch []kafkago.Message
	for _, record := range records {
		key, value := split(record)
		batch = append(batch, kafkago.Message{Key: key, Value: value})
	}
	require.NoError(t, writer.WriteMessages(bounded(t), batch...))
	require.NoError(t, writer.Close())
}

func kafkaGoConsume(t *testing.T, address, topic, group string, count int) (records []string) {
	reader, ctx := kafkago.NewReader(kafkago.ReaderConfig{Brokers: []string{address}, Topic: topic, GroupID: group}), bounded(t)
	defer reader.Close()
	var messages []kafkago.Message
	for range count {
		message, err := reader.FetchMessage(ctx)
		require.NoError(t, err)
		messages, records = append(messages, message), append(records, join(message.Key, message.Value))
	}
	require.NoError(t, reader.CommitMessages(ctx, messages...))
	return records
}
