package batch

import (
	"encoding/binary"
	"hash/crc32"

	"github.com/twmb/franz-go/pkg/kmsg"

	"github.com/carousel-log/carousel/internal/gateway/kafka/envelope"
)

// A Builder makes the batches that consumers get: uncompressed, and from no producer.
// The zero Builder is empty.
type Builder struct {
	count                        int32
	firstTimestamp, maxTimestamp int64
	records, scratch             []byte
}

// Count returns the number of records.
func (b *Builder) Count() int32 { return b.count }

// Size returns the bytes of the records.
func (b *Builder) Size() int { return len(b.records) }

// MaxTimestamp returns the latest of the records' timestamps.
func (b *Builder) MaxTimestamp() int64 { return b.maxTimestamp }

// Fits reports whether a timestamp's distance from the first is sure not to overflow.
func (b *Builder) Fits(timestamp int64) bool {
	return b.count == 0 || (timestamp < 0) == (b.firstTimestamp < 0)
}

// Add copies a record in.
func (b *Builder) Add(record *envelope.Record) {
	if b.count == 0 {
		b.firstTimestamp, b.maxTimestamp = record.Timestamp, record.Timestamp
	}
	body := append(b.scratch[:0], 0)
	body = binary.AppendVarint(body, record.Timestamp-b.firstTimestamp)
	body = binary.AppendVarint(body, int64(b.count))
	body = appendVarBytes(appendVarBytes(body, record.Key), record.Value)
	body = binary.AppendVarint(body, int64(len(record.Headers)))
	for _, header := range record.Headers {
		body = appendVarBytes(appendVarBytes(body, header.Key), header.Value)
	}
	b.records, b.scratch = appendVarBytes(b.records, body), body
	b.count, b.maxTimestamp = b.count+1, max(b.maxTimestamp, record.Timestamp)
}

// Finish appends the batch to dst, and empties the builder.
func (b *Builder) Finish(dst []byte, firstOffset int64) []byte {
	header := kmsg.RecordBatch{
		FirstOffset: firstOffset, Length: int32(headerBytes - lengthEnd + len(b.records)), PartitionLeaderEpoch: -1, Magic: 2,
		LastOffsetDelta: b.count - 1, FirstTimestamp: b.firstTimestamp, MaxTimestamp: b.maxTimestamp,
		ProducerID: -1, ProducerEpoch: -1, FirstSequence: -1, NumRecords: b.count, Records: b.records,
	}
	start := len(dst)
	dst = header.AppendTo(dst)
	binary.BigEndian.PutUint32(dst[start+checksumEnd-4:], crc32.Checksum(dst[start+checksumEnd:], castagnoli))
	b.count, b.records = 0, b.records[:0]
	return dst
}

func appendVarBytes(dst, v []byte) []byte {
	if v == nil {
		return binary.AppendVarint(dst, -1)
	}
	return append(binary.AppendVarint(dst, int64(len(v))), v...)
}

// IsAt reports whether data is a batch as Finish made it for that offset. The
// checksum leaves out the offset, the leader's epoch and the version.
func IsAt(data []byte, firstOffset int64) bool {
	return intact(data) && int64(binary.BigEndian.Uint64(data)) == firstOffset &&
		int32(binary.BigEndian.Uint32(data[lengthEnd:])) == -1 && data[magicAt] == 2
}
