package broker

import (
	"cmp"
	"context"
	"strings"

	"github.com/twmb/franz-go/pkg/kmsg"

	"github.com/carousel-log/carousel/internal/gateway/kafka/envelope"
	"github.com/carousel-log/carousel/internal/gateway/kafka/errcode"
	"github.com/carousel-log/carousel/internal/gateway/kafka/index"
)

// maxNewPartitions keeps one request from taking all the partitions that there can be.
const maxNewPartitions = 10_000

var (
	errTopicName = errcode.New(errcode.InvalidTopic, "a topic's name is 1 to %d letters, digits, dots, underscores and hyphens", envelope.MaxTopicBytes)
	errExists    = errcode.New(errcode.TopicAlreadyExists, "the topic exists already")
	errNoRoom    = errcode.New(errcode.PolicyViolation, "all topics together may have at most %d partitions", index.MaxPartitions)
)

func (c *call) createTopics(r *kmsg.CreateTopicsRequest) (kmsg.Response, error) {
	ctx, cancel := c.within(r.TimeoutMillis, lookupTimeout, maxWriteTimeout)
	defer cancel()
	named, partitions := map[string]int{}, 0
	for _, asked := range r.Topics {
		if topic, err := newTopic(&asked); err == nil {
			partitions += int(topic.Partitions)
		}
		named[asked.Topic]++
	}
	response := kmsg.NewPtrCreateTopicsResponse()
	for _, asked := range r.Topics {
		topic, err := newTopic(&asked)
		switch {
		case named[asked.Topic] == 0:
			continue
		case named[asked.Topic] > 1:
			named[asked.Topic], err = 0, errcode.New(errcode.InvalidRequest, "the request names the topic twice")
		case err == nil && partitions > maxNewPartitions:
			err = errcode.New(errcode.PolicyViolation, "one request may make at most %d partitions", maxNewPartitions)
		case err == nil:
			err = c.create(ctx, topic, r.ValidateOnly)
		}
		answer := kmsg.NewCreateTopicsResponseTopic()
		if answer.Topic = asked.Topic; err == nil {
			answer.NumPartitions, answer.ReplicationFactor, answer.Configs = topic.Partitions, 1, []kmsg.CreateTopicsResponseTopicConfig{}
		} else {
			cause := c.explain(err, errcode.RequestTimedOut)
			answer.ErrorCode, answer.ErrorMessage = cause.Code, &cause.Message
		}
		response.Topics = append(response.Topics, answer)
	}
	return response, nil
}

// newTopic takes any replication factor, since every member of the cluster holds every record.
func newTopic(asked *kmsg.CreateTopicsRequestTopic) (envelope.Topic, error) {
	topic := envelope.Topic{Name: asked.Topic, Partitions: asked.NumPartitions}
	if topic.Partitions == -1 {
		topic.Partitions = cmp.Or(int32(len(asked.ReplicaAssignment)), 1)
	}
	switch {
	case !envelope.ValidTopic(topic.Name):
		return topic, errTopicName
	case topic.Partitions < 1 || topic.Partitions > envelope.MaxPartitions:
		return topic, errcode.New(errcode.InvalidPartitions, "a topic has 1 to %d partitions", envelope.MaxPartitions)
	case asked.ReplicationFactor < 1 && asked.ReplicationFactor != -1:
		return topic, errcode.New(errcode.InvalidReplicationFactor, "the replication factor must be -1, or above 0")
	}
	for _, config := range asked.Configs {
		switch value := strings.ToLower(orEmpty(config.Value)); {
		case config.Name == "cleanup.policy" && strings.Contains(value, "compact"):
			return topic, errcode.New(errcode.InvalidConfig, "compaction (cleanup.policy=compact) is not supported by Carousel's gateway: its log is append-only")
		case config.Name == "message.timestamp.type" && value == "logappendtime":
			return topic, errcode.New(errcode.InvalidConfig, "LogAppendTime is not supported by Carousel's gateway: a record keeps its producer's timestamp")
		}
	}
	return topic, nil
}

func (c *call) create(ctx context.Context, topic envelope.Topic, validateOnly bool) error {
	if !c.mayWrite {
		return errReadOnly
	} else if err := c.Follower.Sync(ctx, c.arrived); err != nil {
		return err
	}
	switch partitions, err := c.Index.Partitions(topic.Name); {
	case err != nil:
		return err
	case partitions > 0:
		return errExists
	case topic.Partitions > c.Index.Room():
		return errNoRoom
	case validateOnly:
		return nil
	}
	written, err := c.write(ctx, topic.Append(nil))
	if err != nil {
		return err
	}
	// Another gateway's entry may have come first.
	switch maker, exists, err := c.Index.Maker(topic.Name); {
	case err != nil:
		return err
	case !exists:
		return errNoRoom
	case maker != written:
		return errExists
	}
	return nil
}
