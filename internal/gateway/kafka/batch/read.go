// Package batch reads and writes the batches in which Kafka's protocol carries records.
package batch

import (
	"encoding/binary"
	"hash/crc32"
	"math"

	"github.com/twmb/franz-go/pkg/kmsg"

	"github.com/carousel-log/carousel/internal/base/codec"
	"github.com/carousel-log/carousel/internal/gateway/kafka/envelope"
	"github.com/carousel-log/carousel/internal/gateway/kafka/errcode"
	"github.com/carousel-log/carousel/internal/log/wire"
)

// Places in a batch, and bits of its attributes.
const (
	lengthEnd   = 12 // the length counts the bytes from here
	magicAt     = 16
	checksumEnd = 21 // the checksum covers the bytes from here
	headerBytes = 61

	codecBits        = 0x07
	transactionalBit = 0x10
	controlBit       = 0x20
)

// maxHeaders is more than fit in an entry, where each takes at least 8 bytes.
const maxHeaders = wire.MaxEntryBytes / 8

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

// ErrTransaction refuses whatever belongs to a transaction. Of Kafka's codes,
// this is the one at which every client stops trying.
var ErrTransaction = errcode.New(errcode.TransactionalIDAuthorizationFailed,
	"transactions are not supported by Carousel's gateway; leave transactional.id unset")

func corrupt(cause string) error {
	return errcode.New(errcode.CorruptMessage, "a corrupt batch: %s", cause)
}

// A Visitor takes a record, without its topic and partition, which is valid until it returns.
type Visitor func(*envelope.Record) error

// A Reader reads one batch at a time, and keeps its buffers for the next.
type Reader struct {
	expander
	record envelope.Record
}

// Read visits the records that a producer sent for one partition. There is at
// least one. Its own errors are *errcode.Error, and may come after some visits.
func (r *Reader) Read(data []byte, visit Visitor) error {
	r.record = envelope.Record{First: true}
	defer func() { r.record = envelope.Record{} }()
	var err error
	switch {
	case len(data) <= magicAt:
		return corrupt("it ends early")
	case data[magicAt] < 2:
		err = r.readMessages(data, false, visit)
	default:
		err = r.readBatch(data, visit)
	}
	if err == nil && r.record.First {
		return errcode.New(errcode.InvalidRecord, "a batch needs at least one record")
	}
	return err
}

func (r *Reader) readBatch(data []byte, visit Visitor) error {
	header, err := readHeader(data)
	if err != nil {
		return err
	}
	records, err := r.expand(header.Attributes&codecBits, header.Records)
	if err != nil {
		return err
	}
	in, sequence := codec.NewReader(records), envelope.Sequence{Producer: header.ProducerID, Epoch: header.ProducerEpoch, Number: header.FirstSequence}
	for i := range header.NumRecords {
		if !r.readRecord(in, header.FirstTimestamp, i) {
			return corrupt("a record is malformed or misnumbered")
		}
		if r.record.Idempotent = header.ProducerID >= 0; r.record.Idempotent {
			r.record.Sequence = sequence.Plus(i)
		}
		if err := visit(&r.record); err != nil {
			return err
		}
		r.record.First = false
	}
	if in.Done() != nil {
		return corrupt("bytes follow its last record")
	}
	return nil
}

// intact reports whether a batch matches its length and its checksum.
func intact(data []byte) bool {
	return len(data) >= headerBytes && int(binary.BigEndian.Uint32(data[lengthEnd-4:])) == len(data)-lengthEnd &&
		binary.BigEndian.Uint32(data[checksumEnd-4:]) == crc32.Checksum(data[checksumEnd:], castagnoli)
}

func readHeader(data []byte) (header kmsg.RecordBatch, err error) {
	switch {
	case !intact(data) || header.ReadFrom(data) != nil || header.Magic != 2:
		err = corrupt("its length, its checksum or its version is wrong")
	case header.Attributes&(transactionalBit|controlBit) != 0:
		err = ErrTransaction
	case header.LastOffsetDelta != header.NumRecords-1:
		err = corrupt("its count and its last offset disagree")
	case header.ProducerID >= 0 && (header.ProducerEpoch < 0 || header.FirstSequence < 0):
		err = errcode.New(errcode.InvalidRecord, "a batch with a producer id needs an epoch and a sequence number")
	}
	return header, err
}

// readRecord does not use kmsg, which allocates for as many headers as a record claims.
func (r *Reader) readRecord(records *codec.Reader, firstTimestamp int64, place int32) bool {
	in, c := codec.NewReader(varBytes(records)), &r.record
	in.U8() // attributes, of which there are none
	c.Timestamp = firstTimestamp + varint(in)
	delta := varint(in)
	c.Key, c.Value, c.Headers = varBytes(in), varBytes(in), c.Headers[:0]
	count := varint(in)
	if count < 0 || count > maxHeaders {
		return false
	}
	for range count {
		header := envelope.Header{Key: varBytes(in), Value: varBytes(in)}
		if header.Key == nil {
			return false
		}
		c.Headers = append(c.Headers, header)
	}
	return in.Done() == nil && delta == int64(place)
}

func varint(r *codec.Reader) int64 {
	v, size := binary.Varint(r.Rest())
	if size <= 0 {
		r.Failf("a bad varint")
	}
	r.Take(size)
	return v
}

func varBytes(r *codec.Reader) []byte { return nullable(r, varint(r)) }

func nullable(r *codec.Reader, size int64) []byte {
	if size == -1 {
		return nil
	}
	return r.Take(int(max(-1, min(size, math.MaxInt32))))
}
