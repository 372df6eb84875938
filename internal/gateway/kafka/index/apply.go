package index

import (
	"fmt"
	"math"

	"github.com/carousel-log/carousel/internal/gateway/kafka/batch"
	"github.com/carousel-log/carousel/internal/gateway/kafka/envelope"
	"github.com/carousel-log/carousel/internal/log/wire"
)

const (
	// batchBytes is where a producer's batch is cut, so that a consumer gets little that it did not ask for.
	batchBytes = 64 << 10
	// maxUnsaved bounds the rows that the open transaction holds in memory.
	maxUnsaved = 32 << 10
)

// An endRow is where a partition ends.
type endRow struct {
	Offset       int64
	MaxTimestamp int64
}

// A batchRow describes records that are side by side in the log, in a partition, and in the records file.
type batchRow struct {
	Offset   int64  // of the first record
	Index    uint64 // of its entry
	Count    int32
	Position int64 // in the file
	Size     int32
	// MaxTimestamp covers the partition's earlier batches too, so it never falls.
	MaxTimestamp int64
}

// A writer gathers the records of the next batchRow.
type writer struct {
	envelope envelope.Envelope
	builder  batch.Builder
	unsent   []byte // the end of the records file

	// These describe the builder's records.
	topic      string
	number     int32
	partition  partition
	index      uint64
	idempotent bool
	producerID int64
	producer   producerRow
}

// Apply takes the next entries of the log.
func (x *Index) Apply(first uint64, entries *wire.Entries) error {
	return x.locked(func() error {
		if first != x.state.Next {
			return fmt.Errorf("it was given entry %d in place of %d", first, x.state.Next)
		}
		defer x.announce()
		for _, entry := range entries.All() {
			x.apply(entry)
			if x.state.Next++; x.unsaved >= maxUnsaved {
				if err := x.flush(); err != nil {
					return err
				}
			}
		}
		return x.flush()
	})
}

func (x *Index) apply(entry []byte) {
	e := &x.writer.envelope
	if e.Decode(entry); e.Kind != envelope.KindRecord || !x.writer.continues(&e.Record, x.state.Next) {
		x.finishBatch()
	}
	switch e.Kind {
	case envelope.KindRecord:
		x.addRecord(&e.Record)
	case envelope.KindTopic:
		x.addTopic(e.Topic.Name, e.Topic.Partitions)
	case envelope.KindCommit:
		x.addCommit(&e.Commit)
	}
}

func (w *writer) continues(r *envelope.Record, index uint64) bool {
	return !r.First && index == w.index+uint64(w.builder.Count()) && w.builder.Size() < batchBytes && w.builder.Fits(r.Timestamp) &&
		r.Topic == w.topic && r.Partition == w.number && r.Idempotent == w.idempotent && r.Sequence.Producer == w.producerID
}

func (x *Index) addRecord(r *envelope.Record) {
	w := &x.writer
	if w.builder.Count() == 0 && !x.beginBatch(r) {
		return
	}
	if !r.Idempotent || w.producer.admit(r, x.state.Next) {
		w.builder.Add(r)
	}
}

// beginBatch reports whether the record's partition exists, or is made by this use.
func (x *Index) beginBatch(r *envelope.Record) (exists bool) {
	w := &x.writer
	if r.Partition == 0 {
		x.addTopic(r.Topic, 1)
	}
	if w.partition, exists = x.partition(r.Topic, r.Partition); !exists {
		return false
	}
	w.topic, w.number, w.index = r.Topic, r.Partition, x.state.Next
	if w.idempotent, w.producerID = r.Idempotent, r.Sequence.Producer; w.idempotent {
		w.producer = producerRow{}
		get(x, producers, w.partition.keyWith(w.producerID), &w.producer)
	}
	return true
}

func (x *Index) finishBatch() {
	w := &x.writer
	if w.builder.Count() == 0 {
		return
	}
	end := x.end(w.partition)
	row := batchRow{
		Offset: end.Offset, Index: w.index, Count: w.builder.Count(),
		Position: x.state.Bytes + int64(len(w.unsent)), MaxTimestamp: max(end.MaxTimestamp, w.builder.MaxTimestamp()),
	}
	before := len(w.unsent)
	w.unsent = w.builder.Finish(w.unsent, row.Offset)
	row.Size, end = int32(len(w.unsent)-before), endRow{row.Offset + int64(row.Count), row.MaxTimestamp}
	put(x, batches, w.partition.keyWith(end.Offset), &row)
	put(x, ends, w.partition.key(), &end)
	if w.idempotent {
		put(x, producers, w.partition.keyWith(w.producerID), &w.producer)
	}
}

func (x *Index) end(p partition) endRow {
	end := endRow{MaxTimestamp: math.MinInt64}
	get(x, ends, p.key(), &end)
	return end
}

// flush writes out all that was applied, and makes a checkpoint if many rows wait for one.
func (x *Index) flush() error {
	x.finishBatch()
	unsent := x.writer.unsent
	if x.writer.unsent = unsent[:0]; !x.offsetsOnly {
		if _, err := x.records.WriteAt(unsent, x.state.Bytes); err != nil {
			return err
		}
		x.state.Bytes += int64(len(unsent))
	}
	if x.unsaved >= maxUnsaved {
		return x.checkpoint()
	}
	return nil
}
