package broker

import (
	"errors"
	"time"

	"github.com/twmb/franz-go/pkg/kmsg"

	"github.com/carousel-log/carousel/internal/gateway/kafka/errcode"
	"github.com/carousel-log/carousel/internal/gateway/kafka/index"
)

const (
	maxFetchBytes = 2 << 20
	maxFetchWait  = 30 * time.Second
)

// A reading is what a fetch asks of one partition, and what that has.
type reading struct {
	topic string
	*kmsg.FetchRequestTopicPartition
	span index.Span
	err  error
}

// atEnd reports whether the index has nothing from the offset on.
func (r *reading) atEnd() bool { return r.span.Bytes == 0 && !r.span.Full }

// A plan is the answer to a fetch, before its records are read.
type plan struct {
	readings     []reading
	bytes        int
	full, failed bool
	atEnd        bool // of some partition
}

// fetch keeps no sessions, so every request names all its partitions.
func (c *call) fetch(r *kmsg.FetchRequest) (kmsg.Response, error) {
	if r.SessionEpoch > 0 {
		return &kmsg.FetchResponse{ErrorCode: errcode.FetchSessionIDNotFound}, nil
	}
	c.fetches++
	p := c.await(r)
	// That there is nothing more, or no such offset, must hold for the log and not only for the index.
	var stale error
	if p.atEnd {
		stale = c.sync()
		p = c.plan(r)
	}
	if err := c.reserve(p.bytes + 64*len(p.readings)); err != nil {
		return nil, err
	}
	response := kmsg.NewPtrFetchResponse()
	for i, each := range p.readings {
		if i == 0 || each.topic != p.readings[i-1].topic {
			response.Topics = append(response.Topics, kmsg.FetchResponseTopic{Topic: each.topic})
		}
		topic := &response.Topics[len(response.Topics)-1]
		topic.Partitions = append(topic.Partitions, c.fetched(&each, stale))
	}
	return response, nil
}

// await returns when a fetch has enough records, an error, or no more time.
func (c *call) await(r *kmsg.FetchRequest) plan {
	ctx, cancel := c.within(r.MaxWaitMillis, 0, maxFetchWait)
	defer cancel()
	for checked := false; ; {
		_, changed, _ := c.Index.Position()
		p := c.plan(r)
		if p.failed && !checked { // perhaps only because the index is behind
			if checked = true; c.sync() == nil {
				continue
			}
		}
		if p.bytes >= int(r.MinBytes) || p.full || p.failed || ctx.Err() != nil {
			return p
		}
		time.Sleep(time.Duration(len(p.readings)/100) * time.Millisecond) // so a wide fetch does not look at every change
		select {
		case <-changed:
		case <-ctx.Done():
		}
	}
}

func (c *call) plan(r *kmsg.FetchRequest) (p plan) {
	for _, topic := range r.Topics {
		for i := range topic.Partitions {
			p.readings = append(p.readings, reading{topic: topic.Topic, FetchRequestTopicPartition: &topic.Partitions[i]})
		}
	}
	// Where the limit is ours, the client does not know to take turns among its partitions.
	limit, first := int(r.MaxBytes), 0
	if limit > maxFetchBytes {
		limit, first = maxFetchBytes, c.fetches
	}
	for i := range p.readings {
		each := &p.readings[(first+i)%len(p.readings)]
		room := min(limit-p.bytes, int(each.PartitionMaxBytes))
		each.span, each.err = c.Index.Span(each.topic, each.Partition, each.FetchOffset, room, p.bytes == 0)
		p.bytes, p.full, p.failed = p.bytes+each.span.Bytes, p.full || each.span.Full, p.failed || each.err != nil
		p.atEnd = p.atEnd || each.atEnd()
	}
	return p
}

func (c *call) fetched(r *reading, stale error) kmsg.FetchResponseTopicPartition {
	answer := kmsg.NewFetchResponseTopicPartition()
	answer.Partition, answer.HighWatermark, answer.RecordBatches = r.Partition, -1, []byte{}
	var records []byte
	if r.atEnd() && stale != nil {
		r.err = stale
	} else if r.err == nil {
		records, r.err = c.Index.Read(&r.span)
	}
	if answer.ErrorCode = lookupCode(r.err); r.err == nil {
		answer.HighWatermark, answer.LastStableOffset, answer.LogStartOffset, answer.RecordBatches = r.span.End, r.span.End, 0, records
	}
	return answer
}

// lookupCode gives a failure that may pass the one code at which all consumers try again.
func lookupCode(err error) int16 {
	switch {
	case err == nil:
		return errcode.None
	case errors.Is(err, index.ErrUnknown):
		return errcode.UnknownTopicOrPartition
	case errors.Is(err, index.ErrOutOfRange):
		return errcode.OffsetOutOfRange
	}
	return errcode.NotLeaderOrFollower
}
