package broker

import (
	"hash/maphash"

	"github.com/carousel-log/carousel/internal/gateway/kafka/batch"
	"github.com/carousel-log/carousel/internal/gateway/kafka/envelope"
	"github.com/carousel-log/carousel/internal/gateway/kafka/errcode"
	"github.com/carousel-log/carousel/internal/log/wire"
)

// At this code a producer takes a new epoch or id, and sends its records again.
var errOtherRecords = errcode.New(errcode.OutOfOrderSequenceNumber, "the partition has other records under this producer's id and sequence numbers")

// Neither the seed nor a sum leaves the process, so no writer can aim at one.
var fingerprintSeed = maphash.MakeSeed()

// A fingerprint stands for some records. It leaves out their timestamps, which some producers renew at a retry.
type fingerprint struct{ maphash.Hash }

func (f *fingerprint) add(r *envelope.Record) {
	if r.First {
		f.SetSeed(fingerprintSeed)
	}
	f.addBytes(r.Key)
	f.addBytes(r.Value)
	maphash.WriteComparable(&f.Hash, len(r.Headers))
	for _, header := range r.Headers {
		f.addBytes(header.Key)
		f.addBytes(header.Value)
	}
}

func (f *fingerprint) addBytes(v []byte) {
	size := len(v)
	if v == nil {
		size = -1
	}
	maphash.WriteComparable(&f.Hash, size)
	_, _ = f.Write(v) // It never fails.
}

// retried returns the offset of a batch's earlier copy. Any writer can use a producer's
// id and numbers, as can a replica that sees the batch on its way, so the records must match too.
func (c *call) retried(p *production, offset int64) (int64, error) {
	share, err := c.borrow(2 * wire.MaxEntryBytes)
	if err != nil {
		return -1, err
	}
	defer share.Release()
	var stored fingerprint
	var reader batch.Reader
	next, end, bytes := offset, offset+int64(p.count), 0
	for next < end && bytes <= p.expanded {
		data, err := c.batchAt(p, next)
		if err == nil {
			err = reader.Read(data, func(r *envelope.Record) error {
				r.First, next, bytes = next == offset, next+1, bytes+recordBytes(r)
				stored.add(r)
				return nil
			})
		}
		if err != nil {
			return -1, err
		}
	}
	if next != end || stored.Sum64() != p.fingerprint {
		return -1, errOtherRecords
	}
	return offset, nil
}

// batchAt reads one batch of the index, which never holds records of two batches of a producer.
func (c *call) batchAt(p *production, offset int64) ([]byte, error) {
	span, err := c.Index.Span(p.topic, p.partition, offset, 0, true)
	if err != nil {
		return nil, err
	}
	return c.Index.Read(&span)
}

// recordBytes is less than a record's envelope takes.
func recordBytes(r *envelope.Record) int {
	bytes := len(r.Key) + len(r.Value)
	for _, header := range r.Headers {
		bytes += 8 + len(header.Key) + len(header.Value)
	}
	return bytes
}
