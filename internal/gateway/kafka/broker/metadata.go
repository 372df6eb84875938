package broker

import (
	"context"
	"crypto/tls"
	"fmt"
	"hash/crc32"
	"net"
	"slices"
	"strconv"

	"github.com/twmb/franz-go/pkg/kmsg"

	"github.com/carousel-log/carousel/internal/gateway/kafka/envelope"
	"github.com/carousel-log/carousel/internal/gateway/kafka/errcode"
	"github.com/carousel-log/carousel/internal/gateway/kafka/index"
)

// maxFirstUses bounds the topics that one Metadata makes. Its client asks again for the rest.
const maxFirstUses = 100

// An Address is where clients connect.
type Address struct {
	Host string
	Port uint16
}

// ParseAddress reads host:port.
func ParseAddress(text string) (Address, error) {
	host, port, err := net.SplitHostPort(text)
	number, _ := strconv.ParseUint(port, 10, 32)
	if err != nil || host == "" || number < 1 || number > 65535 {
		return Address{}, fmt.Errorf("%q is not of the form host:port", text)
	}
	return Address{host, uint16(number)}, nil
}

// self is this broker, by default where the client found it. Each address has its
// own id, so a client that knows two gateways sees the leader move between them.
func (c *conn) self() kmsg.MetadataResponseBroker {
	address := c.Advertise
	if address.Host == "" {
		address, _ = ParseAddress(c.socket.LocalAddr().String())
		if secured, isTLS := c.stream.(*tls.Conn); isTLS && secured.ConnectionState().ServerName != "" {
			address.Host = secured.ConnectionState().ServerName
		}
	}
	id := crc32.ChecksumIEEE(fmt.Append(nil, address)) % 1_000_000
	return kmsg.MetadataResponseBroker{NodeID: int32(id), Host: address.Host, Port: int32(address.Port)}
}

func (c *call) metadata(r *kmsg.MetadataRequest) (kmsg.Response, error) {
	response, self := kmsg.NewPtrMetadataResponse(), c.self()
	response.Brokers, response.ControllerID, response.ClusterID = []kmsg.MetadataResponseBroker{self}, self.NodeID, new(c.Index.Identity())
	find, absent := c.Index.Topics, func(string) int16 { return errcode.None }
	if all := r.Topics == nil || r.Version == 0 && len(r.Topics) == 0; !all {
		names := distinct(r.Topics, func(t kmsg.MetadataRequestTopic) string { return orEmpty(t.Topic) })
		find = func() ([]index.Topic, error) { return c.findTopics(names) }
		absent = c.ensure(names, r.Version < 4 || r.AllowAutoTopicCreation)
	} else if err := c.sync(); err != nil && !c.synced.Load() {
		return nil, fmt.Errorf("the topics are not known yet: %w", err)
	}
	return response, c.list(func() (bytes int, err error) {
		topics, err := find()
		for _, topic := range topics {
			answer := describeTopic(topic, self.NodeID)
			if bytes += 64 + len(topic.Name) + 80*int(topic.Partitions); topic.Partitions == 0 {
				answer.ErrorCode = absent(topic.Name)
			}
			response.Topics = append(response.Topics, answer)
		}
		return bytes, err
	})
}

func orEmpty(text *string) string {
	if text == nil {
		return ""
	}
	return *text
}

// distinct returns each name once, so that a short request cannot have one long answer many times.
func distinct[T any](items []T, name func(T) string) (names []string) {
	seen := map[string]bool{}
	for _, item := range items {
		if n := name(item); !seen[n] {
			seen[n], names = true, append(names, n)
		}
	}
	return names
}

// findTopics gives a topic that does not exist no partitions.
func (c *call) findTopics(names []string) (topics []index.Topic, err error) {
	topics = make([]index.Topic, len(names))
	for i := 0; i < len(names) && err == nil; i++ {
		topics[i].Name = names[i]
		topics[i].Partitions, err = c.Index.Partitions(names[i])
	}
	return topics, err
}

func (c *call) missing(names []string) []string {
	return slices.DeleteFunc(slices.Clone(names), func(name string) bool {
		partitions, _ := c.Index.Partitions(name) // A failure shows in findTopics.
		return partitions > 0 || !envelope.ValidTopic(name)
	})
}

// ensure looks in the log for the topics that the index lacks, and makes them
// if it may. It returns the code for one that is still absent.
func (c *call) ensure(names []string, create bool) (absent func(name string) int16) {
	code := errcode.UnknownTopicOrPartition
	if names = c.missing(names); len(names) > 0 && c.sync() != nil {
		code = errcode.LeaderNotAvailable
	} else if names = c.missing(names); len(names) > 0 && c.mayMake(names[0], create) {
		var entries [][]byte
		for _, name := range names[:min(len(names), maxFirstUses)] {
			entries = append(entries, (&envelope.Topic{Name: name, Partitions: 1}).Append(nil))
		}
		ctx, cancel := context.WithTimeout(c.ctx, lookupTimeout)
		defer cancel()
		code = errcode.LeaderNotAvailable
		if _, err := c.write(ctx, entries...); err != nil {
			code = c.explain(err, code).Code
		}
	}
	return func(name string) int16 {
		if !envelope.ValidTopic(name) {
			return errcode.InvalidTopic
		}
		return code
	}
}

// mayMake logs why a first use makes no topic, since Metadata can tell its client only that there is none.
func (c *call) mayMake(topic string, allowed bool) bool {
	var cause string
	switch {
	case !c.mayWrite:
		cause = errReadOnly.Message
	case c.Index.Room() == 0:
		cause = errNoRoom.Message
	case !allowed:
		cause = "the client asks that it not be made; set the client's AllowAutoTopicCreation, or run carousel topic create"
	default:
		return true
	}
	c.absences.Do(func() { c.warn("a Kafka client asks for a topic that does not exist", "topic", topic, "cause", cause) })
	return false
}

func describeTopic(topic index.Topic, leader int32) kmsg.MetadataResponseTopic {
	answer, replicas := kmsg.NewMetadataResponseTopic(), []int32{leader}
	answer.Topic, answer.Partitions = &topic.Name, make([]kmsg.MetadataResponseTopicPartition, topic.Partitions)
	for i := range topic.Partitions {
		// Without an epoch, clients do not ask whether the partition was cut back, which it never is.
		answer.Partitions[i] = kmsg.MetadataResponseTopicPartition{Partition: i, Leader: leader, LeaderEpoch: -1, Replicas: replicas, ISR: replicas}
	}
	return answer
}
