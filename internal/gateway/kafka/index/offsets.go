package index

import (
	"errors"
	"fmt"
	"math"

	"github.com/carousel-log/carousel/internal/gateway/kafka/batch"
	"github.com/carousel-log/carousel/internal/gateway/kafka/envelope"
)

// maxSpanBatches bounds the work of one Span.
const maxSpanBatches = 2048

var (
	// ErrOutOfRange means that a partition has no such offset yet.
	ErrOutOfRange = errors.New("the partition has no such offset")
	// ErrSkipped means that an entry got no offset in a partition.
	ErrSkipped = errors.New("the entry is not in the partition")
)

// End returns the offset that a partition's next record will get.
func (x *Index) End(topic string, number int32) (offset int64, err error) {
	offset = -1
	err = x.within(topic, number, func(p partition) error {
		offset = x.end(p).Offset
		return nil
	})
	return offset, err
}

// holding returns the batch that holds an offset, which must exist.
func (x *Index) holding(p partition, offset int64) (row batchRow) {
	for _, value := range x.scan(batches, p.key(), p.keyWith(offset+1)) {
		decode(value, &row)
		break
	}
	row.mustHold(offset)
	return row
}

func (b *batchRow) end() int64 { return b.Offset + int64(b.Count) }

func (b *batchRow) mustHold(offset int64) {
	if offset < b.Offset || offset >= b.end() {
		panic(fmt.Sprintf("the row of offset %d is missing", offset))
	}
}

// search returns the first batch that meets a condition which all later ones meet too.
func (x *Index) search(p partition, meets func(*batchRow) bool) (first batchRow, found bool) {
	for low, high := int64(0), x.end(p).Offset; low < high; {
		if row := x.holding(p, low+(high-low)/2); meets(&row) {
			first, found, high = row, true, row.Offset
		} else {
			low = row.end()
		}
	}
	return first, found
}

// Locate returns the index of the entry that is at an offset.
func (x *Index) Locate(topic string, number int32, offset int64) (index uint64, err error) {
	err = x.within(topic, number, func(p partition) error {
		if offset < 0 || offset >= x.end(p).Offset {
			return ErrOutOfRange
		}
		row := x.holding(p, offset)
		index = row.Index + uint64(offset-row.Offset)
		return nil
	})
	return index, err
}

// OffsetOf returns the offset that an entry got.
func (x *Index) OffsetOf(topic string, number int32, index uint64) (offset int64, err error) {
	offset = -1
	err = x.within(topic, number, func(p partition) error {
		row, found := x.search(p, func(b *batchRow) bool { return b.Index+uint64(b.Count) > index })
		if !found || row.Index > index {
			return ErrSkipped
		}
		offset = row.Offset + int64(index-row.Index)
		return nil
	})
	return offset, err
}

// OffsetAt returns the first record whose timestamp is not before a time, or -1 and -1 if there is none.
func (x *Index) OffsetAt(topic string, number int32, time int64) (offset, timestamp int64, err error) {
	var span Span
	err = x.within(topic, number, func(p partition) error {
		if row, found := x.search(p, func(b *batchRow) bool { return b.MaxTimestamp >= time }); found {
			span.add(row)
		}
		return nil
	})
	if err != nil || span.Bytes == 0 {
		return -1, -1, err
	}
	data, err := x.Read(&span)
	if err != nil {
		return -1, -1, err
	}
	offset, timestamp = span.rows[0].Offset-1, math.MinInt64
	err = new(batch.Reader).Read(data, func(r *envelope.Record) error {
		if r.First || timestamp < time {
			offset, timestamp = offset+1, r.Timestamp
		}
		return nil
	})
	return offset, timestamp, err
}

// A Span is some consecutive batches of a partition.
type Span struct {
	End   int64 // of the partition
	Bytes int
	Full  bool // more batches follow
	rows  []batchRow
}

func (s *Span) add(row batchRow) { s.rows, s.Bytes = append(s.rows, row), s.Bytes+int(row.Size) }

// Span returns the batches that fit in maxBytes, from the one that holds an
// offset. With atLeastOne, that one is included whatever its size.
func (x *Index) Span(topic string, number int32, offset int64, maxBytes int, atLeastOne bool) (span Span, err error) {
	span.End = -1
	err = x.within(topic, number, func(p partition) error {
		if span.End = x.end(p).Offset; offset < 0 || offset > span.End {
			return ErrOutOfRange
		}
		for _, value := range x.scan(batches, p.key(), p.keyWith(offset+1)) {
			var row batchRow
			decode(value, &row)
			row.mustHold(offset)
			if len(span.rows) == maxSpanBatches || span.Bytes+int(row.Size) > maxBytes && !atLeastOne {
				span.Full = true
				break
			}
			span.add(row)
			offset, atLeastOne = row.end(), false
		}
		return nil
	})
	return span, err
}

// Read returns a span's batches, each one checked.
func (x *Index) Read(span *Span) ([]byte, error) {
	data := make([]byte, span.Bytes)
	if err := x.readRows(data, span.rows); err != nil {
		return nil, x.locked(func() error { return err })
	}
	return data, nil
}

func (x *Index) readRows(data []byte, rows []batchRow) error {
	for len(rows) > 0 {
		adjacent, size := 1, int(rows[0].Size)
		for ; adjacent < len(rows) && rows[adjacent].Position == rows[0].Position+int64(size); adjacent++ {
			size += int(rows[adjacent].Size)
		}
		if _, err := x.records.ReadAt(data[:size], rows[0].Position); err != nil {
			return err
		}
		for _, row := range rows[:adjacent] {
			if !batch.IsAt(data[:row.Size], row.Offset) {
				return fmt.Errorf("the file %s is damaged at byte %d", recordsFile, row.Position)
			}
			data = data[row.Size:]
		}
		rows = rows[adjacent:]
	}
	return nil
}
