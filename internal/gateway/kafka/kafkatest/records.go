package kafkatest

import (
	"bytes"
	"encoding/binary"
	"hash/crc32"
	"io"
	"testing"

	"github.com/klauspost/compress/gzip"
	"github.com/klauspost/compress/snappy/xerial"
	"github.com/klauspost/compress/zstd"
	"github.com/pierrec/lz4/v4"
	"github.com/stretchr/testify/require"
	"github.com/twmb/franz-go/pkg/kmsg"
)

// A Record is encoded and decoded here by kmsg alone, and so by none of the gateway's code.
type Record struct {
	Offset, Timestamp int64
	Key, Value        []byte
	Headers           []kmsg.Header
}

// Values returns records that have only those values.
func Values(values ...string) (records []Record) {
	for _, value := range values {
		records = append(records, Record{Value: []byte(value)})
	}
	return records
}

// A Producer says whose a batch is.
type Producer struct {
	ID       int64
	Epoch    int16
	Sequence int32
}

// Nobody is the producer of a batch that is not idempotent.
var Nobody = Producer{-1, -1, -1}

// Batch encodes records. The low bits of the attributes choose the codec.
func Batch(from Producer, attributes int16, records ...Record) []byte {
	b := kmsg.RecordBatch{
		PartitionLeaderEpoch: -1, Magic: 2, Attributes: attributes, LastOffsetDelta: int32(len(records) - 1), NumRecords: int32(len(records)),
		ProducerID: from.ID, ProducerEpoch: from.Epoch, FirstSequence: from.Sequence,
	}
	for i, r := range records {
		b.FirstTimestamp, b.MaxTimestamp = records[0].Timestamp, max(b.MaxTimestamp, r.Timestamp)
		record := kmsg.Record{TimestampDelta64: r.Timestamp - b.FirstTimestamp, OffsetDelta: int32(i), Key: r.Key, Value: r.Value, Headers: r.Headers}
		record.Length = int32(len(record.AppendTo(nil)) - 1)
		b.Records = record.AppendTo(b.Records)
	}
	b.Records = Compress(attributes&7, b.Records)
	return Seal(b.AppendTo(nil))
}

// Seal sets a batch's length and checksum.
func Seal(batch []byte) []byte {
	binary.BigEndian.PutUint32(batch[8:], uint32(len(batch)-12))
	binary.BigEndian.PutUint32(batch[17:], crc32.Checksum(batch[21:], crc32.MakeTable(crc32.Castagnoli)))
	return batch
}

// Compress uses gzip, snappy, lz4 or zstd for the codecs 1 to 4.
func Compress(codec int16, data []byte) []byte {
	var out bytes.Buffer
	var w io.WriteCloser
	switch codec {
	case 1:
		w = gzip.NewWriter(&out)
	case 2:
		return xerial.Encode(nil, data)
	case 3:
		w = lz4.NewWriter(&out)
	case 4:
		w, _ = zstd.NewWriter(&out, zstd.WithEncoderLevel(zstd.SpeedFastest), zstd.WithEncoderConcurrency(1))
	default:
		return data
	}
	_, _ = w.Write(data) // A buffer takes all.
	w.Close()
	return out.Bytes()
}

// Records decodes uncompressed batches, from an offset on.
func Records(t testing.TB, batches []byte, from int64) (records []Record) {
	for len(batches) > 0 {
		var b kmsg.RecordBatch
		require.NoError(t, b.ReadFrom(batches))
		whole := batches[:12+b.Length]
		require.Equal(t, whole, Seal(bytes.Clone(whole)))
		for rest := b.Records; len(rest) > 0; {
			var r kmsg.Record
			require.NoError(t, r.ReadFrom(rest))
			length, size := binary.Varint(rest)
			if offset := b.FirstOffset + int64(r.OffsetDelta); offset >= from {
				records = append(records, Record{offset, b.FirstTimestamp + r.TimestampDelta64, r.Key, r.Value, r.Headers})
			}
			rest = rest[size+int(length):]
		}
		batches = batches[len(whole):]
	}
	return records
}
