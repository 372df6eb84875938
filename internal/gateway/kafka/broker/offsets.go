package broker

import (
	"github.com/twmb/franz-go/pkg/kmsg"

	"github.com/carousel-log/carousel/internal/gateway/kafka/errcode"
	"github.com/carousel-log/carousel/internal/log/wire"
)

// The timestamps that stand for a partition's ends.
const latest, earliest = -1, -2

func (c *call) listOffsets(r *kmsg.ListOffsetsRequest) (kmsg.Response, error) {
	response, stale := kmsg.NewPtrListOffsetsResponse(), c.sync()
	type place struct {
		topic     string
		partition int32
	}
	named := map[place]int{}
	for _, topic := range r.Topics {
		for _, partition := range topic.Partitions {
			named[place{topic.Topic, partition.Partition}]++
		}
	}
	for _, topic := range r.Topics {
		answers := kmsg.ListOffsetsResponseTopic{Topic: topic.Topic}
		for _, partition := range topic.Partitions {
			answer := kmsg.NewListOffsetsResponseTopicPartition()
			if answer.Partition, answer.ErrorCode = partition.Partition, lookupCode(stale); named[place{topic.Topic, partition.Partition}] > 1 {
				answer.ErrorCode = errcode.InvalidRequest
			} else if stale == nil {
				answer.Offset, answer.Timestamp, answer.ErrorCode = c.offsetAt(topic.Topic, partition.Partition, partition.Timestamp)
			}
			answers.Partitions = append(answers.Partitions, answer)
		}
		response.Topics = append(response.Topics, answers)
	}
	return response, nil
}

func (c *call) offsetAt(topic string, partition int32, time int64) (offset, timestamp int64, code int16) {
	var err error
	switch timestamp = -1; {
	case time == latest:
		offset, err = c.Index.End(topic, partition)
	case time == earliest:
		_, err = c.Index.End(topic, partition)
	case time < 0:
		return -1, -1, errcode.UnsupportedVersion
	default:
		offset, timestamp, err = c.search(topic, partition, time)
	}
	if err != nil {
		return -1, -1, lookupCode(err)
	}
	return offset, timestamp, errcode.None
}

// search reads one batch, and needs the memory for it.
func (c *call) search(topic string, partition int32, time int64) (offset, timestamp int64, err error) {
	share, err := c.borrow(wire.MaxEntryBytes)
	if err != nil {
		return -1, -1, err
	}
	defer share.Release()
	return c.Index.OffsetAt(topic, partition, time)
}
