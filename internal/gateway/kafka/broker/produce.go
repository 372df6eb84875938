package broker

import (
	"context"
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/twmb/franz-go/pkg/kmsg"

	"github.com/carousel-log/carousel/internal/gateway/kafka/batch"
	"github.com/carousel-log/carousel/internal/gateway/kafka/envelope"
	"github.com/carousel-log/carousel/internal/gateway/kafka/errcode"
	"github.com/carousel-log/carousel/internal/gateway/kafka/index"
	"github.com/carousel-log/carousel/internal/gateway/kafka/logclient"
)

// The bounds on the timeout that a client gives a write.
const minWriteTimeout, maxWriteTimeout = time.Second, time.Minute

// maxExpanded bounds the work of one request. Its client sends the batches beyond that again.
const maxExpanded = 128 << 20

var errExpanded = errcode.New(errcode.RequestTimedOut, "the batches before this one in the request expand to more than %d bytes", maxExpanded)

// A production is one partition's batch, which lands whole or not at all.
type production struct {
	topic       string
	partition   int32
	count       int32
	expanded    int // bytes
	idempotent  bool
	sequence    envelope.Sequence // of the first record
	fingerprint uint64

	sent   *logclient.Append // or else one of these is the answer
	offset int64             // of an earlier batch with the same numbers
	err    error
}

// produce hands each batch to the cluster now, so that a connection's batches keep their order.
func (c *call) produce(r *kmsg.ProduceRequest) finisher {
	least := minWriteTimeout
	if r.Acks == 0 {
		least = maxWriteTimeout // its producer will not try again
	}
	ctx, cancel := c.within(r.TimeoutMillis, least, maxWriteTimeout)
	c.freed = append(c.freed, cancel)
	refusal, expanded := c.mayProduce(ctx, r), 0
	var productions []*production
	for _, topic := range r.Topics {
		for _, partition := range topic.Partitions {
			p := &production{topic: topic.Topic, partition: partition.Partition, err: refusal}
			if refusal == nil {
				p.err = c.submit(ctx, p, c.batches[len(productions)])
			}
			if expanded += p.expanded; expanded > maxExpanded {
				refusal = errExpanded
			}
			productions = append(productions, p)
		}
	}
	c.batches = nil
	if r.Acks == 0 {
		return func() (kmsg.Response, error) { return nil, c.unanswered(ctx, productions) }
	}
	return func() (kmsg.Response, error) { return c.produced(ctx, productions), nil }
}

func (c *call) mayProduce(ctx context.Context, r *kmsg.ProduceRequest) error {
	switch {
	case r.Acks < -1 || r.Acks > 1:
		return errcode.New(errcode.InvalidRequiredAcks, "acks must be -1, 0 or 1")
	case r.TransactionID != nil && *r.TransactionID != "":
		return batch.ErrTransaction
	case !c.mayWrite:
		return errReadOnly
	}
	// A new connection may bring retries of what landed through another gateway, or before a restart.
	return c.Follower.Sync(ctx, c.opened)
}

func (c *call) submit(ctx context.Context, p *production, records *io.SectionReader) error {
	if err := c.writable(ctx, p.topic, p.partition); err != nil {
		return err
	}
	k, err := c.takePacker(ctx)
	if err != nil {
		return err
	}
	defer func() { c.packers <- k }() // only then, so that few batches wait in their expanded form
	entries, err := k.pack(p, records)
	if err != nil {
		return err
	}
	if p.idempotent {
		if p.offset, err = c.Index.Produced(p.topic, p.partition, p.sequence, p.count); err == nil {
			return nil
		}
	}
	p.sent, err = c.Appender.Send(ctx, entries)
	return err
}

// writable returns nil if a partition exists, or is the one that a first use makes.
func (c *call) writable(ctx context.Context, topic string, partition int32) error {
	if !envelope.ValidTopic(topic) {
		return errTopicName
	}
	partitions, err := c.Index.Partitions(topic)
	if err == nil && partition >= partitions {
		if err = c.Follower.Sync(ctx, c.arrived); err == nil {
			partitions, err = c.Index.Partitions(topic)
		}
	}
	if err == nil && (partition < 0 || partition >= max(partitions, min(1, c.Index.Room()))) {
		return errNoPartition
	}
	return err
}

var errNoPartition = errcode.New(errcode.UnknownTopicOrPartition, "%v", index.ErrUnknown)

// outcome waits for the certificate, and then asks the index what the entries came to.
func (c *call) outcome(ctx context.Context, p *production) (offset int64, err error) {
	if p.err != nil {
		return -1, p.err
	} else if p.sent == nil {
		return c.retried(p, p.offset)
	}
	first, err := c.landed(ctx, p.sent, int(p.count))
	if err != nil {
		return -1, err
	}
	if offset, err = c.Index.OffsetOf(p.topic, p.partition, first); errors.Is(err, index.ErrSkipped) && p.idempotent {
		if offset, err = c.Index.Produced(p.topic, p.partition, p.sequence, p.count); err == nil {
			return c.retried(p, offset)
		}
	}
	switch {
	case errors.Is(err, index.ErrUnknown):
		err = errNoPartition
	// Behind a batch in doubt, this one is in doubt too: earlier copies of both may yet land.
	case errors.Is(err, index.ErrOutOfOrder) && c.arrived.After(c.doubted):
		err = errcode.New(errcode.OutOfOrderSequenceNumber, "%v", err)
	case errors.Is(err, index.ErrFenced):
		err = errcode.New(errcode.InvalidProducerEpoch, "%v", err)
	}
	return offset, err
}

func (c *call) produced(ctx context.Context, productions []*production) kmsg.Response {
	response := kmsg.NewPtrProduceResponse()
	for i, p := range productions {
		if i == 0 || p.topic != productions[i-1].topic {
			response.Topics = append(response.Topics, kmsg.ProduceResponseTopic{Topic: p.topic})
		}
		answer := kmsg.NewProduceResponseTopicPartition()
		offset, err := c.outcome(ctx, p)
		if answer.Partition, answer.BaseOffset = p.partition, -1; err == nil {
			answer.BaseOffset, answer.LogStartOffset = offset, 0
		} else {
			cause := c.explain(err, errcode.RequestTimedOut)
			if answer.ErrorCode, answer.ErrorMessage = cause.Code, &cause.Message; cause.Code == errcode.RequestTimedOut && !errors.Is(err, index.ErrOutOfOrder) {
				c.doubted = time.Now()
			}
		}
		topic := &response.Topics[len(response.Topics)-1]
		topic.Partitions = append(topic.Partitions, answer)
	}
	return response
}

// unanswered returns the failure of a produce with acks=0. Its only sign is a closed connection, as in Kafka.
func (c *call) unanswered(ctx context.Context, productions []*production) error {
	for _, p := range productions {
		if _, err := c.outcome(ctx, p); err != nil {
			return fmt.Errorf("its produce with acks=0 failed: %w", err)
		}
	}
	return nil
}

// initProducerID appends an entry, whose index no other producer can have as its id.
func (c *call) initProducerID(r *kmsg.InitProducerIDRequest) (kmsg.Response, error) {
	response := &kmsg.InitProducerIDResponse{ProducerID: -1, ProducerEpoch: -1}
	switch {
	case r.TransactionalID != nil:
		c.warn("refusing a Kafka client", "cause", batch.ErrTransaction)
		response.ErrorCode = batch.ErrTransaction.Code
	case !c.mayWrite:
		response.ErrorCode = errcode.ClusterAuthorizationFailed
	default:
		ctx, cancel := context.WithTimeout(c.ctx, lookupTimeout)
		defer cancel()
		if id, err := c.write(ctx, envelope.Producer()); err != nil {
			response.ErrorCode = c.explain(err, errcode.CoordinatorLoadInProgress).Code
		} else {
			response.ProducerID, response.ProducerEpoch = int64(id), 0
		}
	}
	return response, nil
}
