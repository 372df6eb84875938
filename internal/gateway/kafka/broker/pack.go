package broker

import (
	"bytes"
	"fmt"

	"github.com/carousel-log/carousel/internal/gateway/kafka/batch"
	"github.com/carousel-log/carousel/internal/gateway/kafka/envelope"
	"github.com/carousel-log/carousel/internal/log/wire"
)

// A packer turns a batch into entries, and keeps its buffers for the next.
type packer struct {
	reader        batch.Reader
	entry, packed []byte
}

func (k *packer) pack(p *production, records []byte) (wire.Entries, error) {
	entries := wire.NewEntries(k.packed)
	err := k.reader.Read(records, func(r *envelope.Record) error {
		if r.First {
			p.idempotent, p.sequence = r.Idempotent, r.Sequence
		}
		if size := len(r.Key) + len(r.Value); size > wire.MaxEntryBytes {
			return fmt.Errorf("a record of %d bytes is %w: an entry has at most %d (1 MiB)", size, wire.ErrTooLarge, wire.MaxEntryBytes)
		}
		r.Topic, r.Partition = p.topic, p.partition
		k.entry = r.Append(k.entry[:0])
		return entries.Add(k.entry)
	})
	if cap(k.entry) > wire.MaxEntryBytes {
		k.entry = nil
	}
	if k.packed, p.count = entries.Packed(), int32(entries.Count()); err != nil {
		return wire.Entries{}, err
	}
	return wire.ParseEntries(bytes.Clone(k.packed))
}
