package kafka

import (
	"context"
	"errors"
	"fmt"
	"os"

	"github.com/carousel-log/carousel/internal/gateway/kafka/index"
	"github.com/carousel-log/carousel/internal/gateway/kafka/logclient"
	"github.com/carousel-log/carousel/internal/remote"
)

// A Query asks where a record is in the log, or without a topic, which topics there are.
type Query struct {
	Topic     string
	Partition int32
	Offset    int64
}

// An Answer has one of the two.
type Answer struct {
	Index  uint64
	Topics []Topic
}

// A Topic has a number of records in each of its partitions.
type Topic struct {
	Name    string  `json:"name"`
	Records []int64 `json:"records"`
}

// Replay answers a query from the log alone, which it reads from the start into a temporary index.
func Replay(ctx context.Context, c *remote.Cluster, o index.Options, q Query) (Answer, error) {
	dir, err := os.MkdirTemp("", "carousel-topics-")
	if err != nil {
		return Answer{}, err
	}
	defer os.RemoveAll(dir)
	o.OffsetsOnly = true
	x, err := index.Open(dir, o)
	if err != nil {
		return Answer{}, err
	}
	defer x.Close()
	found := errors.New("found")
	next, _, _ := x.Position()
	err = c.Read(ctx, next, remote.All, func(page *remote.Page) error {
		if err := x.Apply(page.First, &page.Entries); err != nil {
			return err
		}
		if _, absent := x.Locate(q.Topic, q.Partition, q.Offset); absent == nil {
			return found
		}
		return nil
	})
	if err != nil && !errors.Is(err, found) {
		return Answer{}, logclient.Explain(x, err)
	}
	return q.answer(x)
}

func (q Query) answer(x *index.Index) (a Answer, err error) {
	if q.Topic == "" {
		a.Topics, err = listTopics(x)
		return a, err
	}
	switch a.Index, err = x.Locate(q.Topic, q.Partition, q.Offset); {
	case errors.Is(err, index.ErrOutOfRange):
		end, _ := x.End(q.Topic, q.Partition)
		err = fmt.Errorf("there is no offset %d: partition %d of the topic %q has %d records", q.Offset, q.Partition, q.Topic, end)
	case errors.Is(err, index.ErrUnknown):
		err = fmt.Errorf("there is no topic %q; see carousel topic list", q.Topic)
		if partitions, _ := x.Partitions(q.Topic); partitions > 0 {
			err = fmt.Errorf("there is no partition %d: the topic %q has %d, from 0", q.Partition, q.Topic, partitions)
		}
	}
	return a, err
}

func listTopics(x *index.Index) ([]Topic, error) {
	topics, err := x.Topics()
	listed := make([]Topic, len(topics))
	for i, topic := range topics {
		listed[i] = Topic{topic.Name, make([]int64, topic.Partitions)}
		for p := int32(0); p < topic.Partitions && err == nil; p++ {
			listed[i].Records[p], err = x.End(topic.Name, p)
		}
	}
	return listed, err
}
