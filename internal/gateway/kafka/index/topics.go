package index

import (
	"errors"
	"fmt"
)

// MaxPartitions bounds the partitions of all topics together. It decides which
// entries count, so it can never change.
const MaxPartitions = 100_000

// ErrUnknown means that the entries so far have made no such topic or partition.
var ErrUnknown = errors.New("there is no such topic or partition")

type topicRow struct {
	First      partition
	Partitions int32
	Maker      uint64 // the index of the entry that made it
}

// A Topic is a name and a number of partitions.
type Topic struct {
	Name       string
	Partitions int32
}

func (x *Index) addTopic(name string, partitions int32) {
	if x.load(topics, []byte(name)) == nil && x.state.Partitions+uint32(partitions) <= MaxPartitions {
		put(x, topics, []byte(name), &topicRow{partition(x.state.Partitions), partitions, x.state.Next})
		x.state.Partitions += uint32(partitions)
	}
}

func (x *Index) partition(topic string, number int32) (partition, bool) {
	var row topicRow
	get(x, topics, []byte(topic), &row)
	return row.First + partition(number), number >= 0 && number < row.Partitions
}

// within reads the rows of one partition. An error of work's is an answer, and no failure of the index.
func (x *Index) within(topic string, number int32, work func(partition) error) error {
	answer := ErrUnknown
	err := x.view(func() {
		if p, exists := x.partition(topic, number); exists {
			answer = work(p)
		}
	})
	if err != nil {
		return err
	}
	return answer
}

// Partitions returns how many a topic has, which is 0 if it does not exist.
func (x *Index) Partitions(topic string) (int32, error) {
	var row topicRow
	err := x.view(func() { get(x, topics, []byte(topic), &row) })
	return row.Partitions, err
}

// Maker returns the index of the entry that made a topic.
func (x *Index) Maker(topic string) (index uint64, exists bool, err error) {
	var row topicRow
	err = x.view(func() { exists = get(x, topics, []byte(topic), &row) })
	return row.Maker, exists, err
}

// Room returns how many more partitions can be made.
func (x *Index) Room() int32 {
	x.mutex.Lock()
	defer x.mutex.Unlock()
	return MaxPartitions - int32(x.state.Partitions)
}

// Topics returns all topics, in the order of their names.
func (x *Index) Topics() (all []Topic, err error) {
	err = x.view(func() {
		for name, value := range x.scan(topics, nil, nil) {
			var row topicRow
			decode(value, &row)
			all = append(all, Topic{string(name), row.Partitions})
		}
	})
	return all, err
}

// Identity is the same for all indexes that give the same offsets.
func (x *Index) Identity() string {
	x.mutex.Lock()
	defer x.mutex.Unlock()
	return fmt.Sprintf("carousel-%x-%d", x.state.Cluster[:8], x.state.Start)
}
