package index

import (
	"encoding/binary"
	"math"

	"github.com/carousel-log/carousel/internal/base/codec"
	"github.com/carousel-log/carousel/internal/gateway/kafka/envelope"
)

func groupKey(group string) []byte {
	var key codec.Writer
	key.Bytes([]byte(group))
	return key
}

// commitKey ends the topic with a byte that no name has, so that topics sort by name.
func commitKey(group, topic string, number int32) []byte {
	return binary.BigEndian.AppendUint32(append(append(groupKey(group), topic...), 0), uint32(number))
}

func (x *Index) addCommit(c *envelope.Commit) {
	if _, exists := x.partition(c.Topic, c.Partition); exists {
		x.store(commits, commitKey(c.Group, c.Topic, c.Partition), append(binary.BigEndian.AppendUint64(nil, uint64(c.Offset)), c.Metadata...))
		x.unsaved += (len(c.Group) + len(c.Metadata)) / 128 // it takes the memory of so many rows
	}
}

func decodeCommit(key, value []byte) envelope.Commit {
	r := codec.NewReader(key)
	group, topic := r.Bytes(envelope.MaxGroupBytes), r.Take(len(r.Rest())-5)
	r.U8()
	return envelope.Commit{
		Group: string(group), Topic: string(topic), Partition: int32(r.U32()),
		Offset: int64(binary.BigEndian.Uint64(value)), Metadata: string(value[8:]),
	}
}

// Commit returns a group's latest commit in a partition. Its offset is -1 if there is none.
func (x *Index) Commit(group, topic string, number int32) (envelope.Commit, error) {
	commit := envelope.Commit{Group: group, Topic: topic, Partition: number, Offset: -1}
	err := x.view(func() {
		key := commitKey(group, topic, number)
		if value := x.load(commits, key); value != nil {
			commit = decodeCommit(key, value)
		}
	})
	return commit, err
}

// Commits visits a group's latest commits by topic and partition, until visit
// returns false. It must not use the index.
func (x *Index) Commits(group string, visit func(envelope.Commit) bool) error {
	return x.view(func() {
		for key, value := range x.scan(commits, groupKey(group), groupKey(group)) {
			if !visit(decodeCommit(key, value)) {
				return
			}
		}
	})
}

// Groups visits the groups that have committed, until visit returns false. It must not use the index.
func (x *Index) Groups(visit func(group string) bool) error {
	return x.view(func() {
		for from, more := []byte{}, true; more; {
			more = false
			for key, value := range x.scan(commits, nil, from) {
				group := decodeCommit(key, value).Group
				from, more = append(groupKey(group), math.MaxUint8), visit(group)
				break
			}
		}
	})
}
