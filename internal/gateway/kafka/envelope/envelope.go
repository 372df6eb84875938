// Package envelope encodes what Kafka's clients write as entries of the log.
// The format is specified in docs/kafka.md. What is valid can never change,
// because every gateway must skip the same entries.
package envelope

import (
	"bytes"

	"github.com/carousel-log/carousel/internal/base/codec"
)

// Limits on what an envelope may say.
const (
	MaxTopicBytes    = 249
	MaxPartitions    = 1024
	MaxGroupBytes    = 1024
	MaxMetadataBytes = 4096
)

const magic = "\x89KF1"

// A Kind says what an envelope holds.
type Kind uint8

// The kinds. The zero Kind is that of an entry which is no envelope.
const (
	KindRecord Kind = 1 + iota
	KindTopic
	KindCommit
	KindProducer
)

// An Envelope is a decoded entry. Only the field of its Kind has meaning.
type Envelope struct {
	Kind   Kind
	Record Record
	Topic  Topic
	Commit Commit
}

// Decode reads an entry, and reports whether it is valid. The result shares the
// entry's bytes. Decoding many entries into one Envelope saves allocations.
func (e *Envelope) Decode(entry []byte) bool {
	body, marked := bytes.CutPrefix(entry, []byte(magic))
	if e.Kind = 0; !marked {
		return false
	}
	r := codec.NewReader(body)
	kind := Kind(r.U8())
	switch kind {
	case KindRecord:
		e.Record.decode(r)
	case KindTopic:
		e.Topic.decode(r)
	case KindCommit:
		e.Commit.decode(r)
	case KindProducer:
	default:
		return false
	}
	if r.Done() == nil {
		e.Kind = kind
	}
	return e.Kind != 0
}

func begin(dst []byte, kind Kind) codec.Writer { return append(append(dst, magic...), byte(kind)) }

// Producer returns the entry that makes a producer id, which is the entry's index.
func Producer() []byte { return begin(nil, KindProducer) }

// A Topic makes a topic, unless one of that name exists.
type Topic struct {
	Name       string
	Partitions int32
}

// Append adds the entry to dst.
func (t *Topic) Append(dst []byte) []byte {
	w := begin(dst, KindTopic)
	writeName(&w, t.Name)
	w.U16(uint16(t.Partitions))
	return w
}

func (t *Topic) decode(r *codec.Reader) {
	readName(r, &t.Name)
	if t.Partitions = int32(r.U16()); t.Partitions < 1 || t.Partitions > MaxPartitions {
		r.Failf("%d partitions", t.Partitions)
	}
}

// A Commit is a group's position in a partition.
type Commit struct {
	Group     string
	Topic     string
	Partition int32
	Offset    int64
	Metadata  string
}

// Append adds the entry to dst.
func (c *Commit) Append(dst []byte) []byte {
	w := begin(dst, KindCommit)
	writeName(&w, c.Topic)
	w.U16(uint16(c.Partition))
	w.Bytes([]byte(c.Group))
	w.U64(uint64(c.Offset))
	w.Bytes([]byte(c.Metadata))
	return w
}

func (c *Commit) decode(r *codec.Reader) {
	readName(r, &c.Topic)
	c.Partition, c.Group = int32(r.U16()), string(r.Bytes(MaxGroupBytes))
	c.Offset, c.Metadata = int64(r.U64()), string(r.Bytes(MaxMetadataBytes))
	if c.Group == "" {
		r.Failf("no group")
	}
}

// ValidTopic reports whether Kafka allows a topic that name.
func ValidTopic(name string) bool {
	for _, c := range []byte(name) {
		if letter := c | 0x20; (letter < 'a' || letter > 'z') && (c < '0' || c > '9') && c != '.' && c != '_' && c != '-' {
			return false
		}
	}
	return name != "" && name != "." && name != ".." && len(name) <= MaxTopicBytes
}

// ValidGroup reports whether a group may have that id.
func ValidGroup(id string) bool { return id != "" && len(id) <= MaxGroupBytes }

func writeName(w *codec.Writer, name string) {
	w.U8(uint8(len(name)))
	*w = append(*w, name...)
}

// readName keeps the name of the entry before if it is the same. That one is empty or valid.
func readName(r *codec.Reader, name *string) {
	if read := r.Take(int(r.U8())); len(read) == 0 || string(read) != *name {
		if *name = string(read); !ValidTopic(*name) {
			*name = ""
			r.Failf("a bad name of a topic")
		}
	}
}
