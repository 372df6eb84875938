package index

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"hash/crc32"
	"iter"
)

// A table is a bucket. Its values end in a checksum, since bbolt's pages have none.
type table string

// The tables, with their keys and values.
const (
	states    table = "state"     // stateKey: state
	topics    table = "topics"    // name: topicRow
	ends      table = "ends"      // partition: endRow
	batches   table = "batches"   // partition, the offset after the batch: batchRow
	producers table = "producers" // partition, producer id: producerRow
	commits   table = "commits"   // group, topic, partition number: offset, metadata
)

var stateKey = []byte("state")

// A row has only fields of fixed size.
type row interface {
	*state | *topicRow | *endRow | *batchRow | *producerRow
}

// A partition is numbered among those of all topics.
type partition uint32

func (p partition) key() []byte { return binary.BigEndian.AppendUint32(make([]byte, 0, 12), uint32(p)) }

func (p partition) keyWith(n int64) []byte { return binary.BigEndian.AppendUint64(p.key(), uint64(n)) }

func (x *Index) begin() (err error) {
	if x.tx, err = x.db.Begin(true); err != nil {
		return err
	}
	for _, t := range []table{states, topics, ends, batches, producers, commits} {
		if _, err := x.tx.CreateBucketIfNotExists([]byte(t)); err != nil {
			return err
		}
	}
	x.tx.Bucket([]byte(batches)).FillPercent = 0.9 // each partition's keys only rise
	return nil
}

func checksum(key, value []byte) uint32 {
	return crc32.Update(crc32.ChecksumIEEE(key), crc32.IEEETable, value)
}

// checked returns a stored value without its checksum.
func checked(key, stored []byte) []byte {
	end := len(stored) - 4
	if end < 0 || binary.BigEndian.Uint32(stored[end:]) != checksum(key, stored[:end]) {
		panic(fmt.Sprintf("the row %.40x fails its checksum", key))
	}
	return stored[:end]
}

// load returns nil if there is no such row.
func (x *Index) load(t table, key []byte) []byte {
	if stored := x.tx.Bucket([]byte(t)).Get(key); stored != nil {
		return checked(key, stored)
	}
	return nil
}

func (x *Index) store(t table, key, value []byte) {
	x.unsaved++
	must(x.tx.Bucket([]byte(t)).Put(key, binary.BigEndian.AppendUint32(value, checksum(key, value))))
}

// scan yields the rows whose keys have a prefix, from a key on.
func (x *Index) scan(t table, prefix, from []byte) iter.Seq2[[]byte, []byte] {
	return func(yield func(key, value []byte) bool) {
		cursor := x.tx.Bucket([]byte(t)).Cursor()
		key, stored := cursor.Seek(from)
		for key != nil && bytes.HasPrefix(key, prefix) && yield(key, checked(key, stored)) {
			key, stored = cursor.Next()
		}
	}
}

func get[R row](x *Index, t table, key []byte, into R) bool {
	value := x.load(t, key)
	if value != nil {
		decode(value, into)
	}
	return value != nil
}

func put[R row](x *Index, t table, key []byte, from R) {
	value, err := binary.Append(make([]byte, 0, binary.Size(from)+4), binary.BigEndian, from)
	must(err)
	x.store(t, key, value)
}

func decode[R row](value []byte, into R) {
	_, err := binary.Decode(value, binary.BigEndian, into)
	must(err)
}

// must is for what fails only if the database is damaged. Index.locked recovers.
func must(err error) {
	if err != nil {
		panic(err)
	}
}
