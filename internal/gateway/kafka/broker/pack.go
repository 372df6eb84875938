package broker

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"slices"

	"github.com/carousel-log/carousel/internal/gateway/kafka/batch"
	"github.com/carousel-log/carousel/internal/gateway/kafka/envelope"
	"github.com/carousel-log/carousel/internal/log/wire"
)

// A packer turns a batch into entries, and keeps its buffers for the next.
type packer struct {
	reader              batch.Reader
	sent, entry, packed []byte
	fingerprint         fingerprint
}

// takePacker waits for one in the client's turn.
func (c *call) takePacker(ctx context.Context) (k *packer, err error) {
	err = c.forPackers.pass(ctx, c.client, func() error {
		select {
		case k = <-c.packers:
			return nil
		case <-ctx.Done():
			return context.Cause(ctx)
		}
	})
	return k, err
}

func (k *packer) load(records *io.SectionReader) error {
	size := int(records.Size())
	if size > batch.MaxBytes {
		return fmt.Errorf("a batch of %d bytes is %w: the limit is %d (4 MiB)", size, wire.ErrTooLarge, batch.MaxBytes)
	}
	k.sent = slices.Grow(k.sent[:0], size)[:size]
	_, err := io.ReadFull(records, k.sent)
	return err
}

func (k *packer) pack(p *production, records *io.SectionReader) (wire.Entries, error) {
	if err := k.load(records); err != nil {
		return wire.Entries{}, err
	}
	entries := wire.NewEntries(k.packed)
	err := k.reader.Read(k.sent, func(r *envelope.Record) error {
		if r.First {
			p.idempotent, p.sequence = r.Idempotent, r.Sequence
		}
		if size := len(r.Key) + len(r.Value); size > wire.MaxEntryBytes {
			return fmt.Errorf("a record of %d bytes is %w: an entry has at most %d (1 MiB)", size, wire.ErrTooLarge, wire.MaxEntryBytes)
		}
		if r.Idempotent {
			k.fingerprint.add(r)
		}
		r.Topic, r.Partition = p.topic, p.partition
		k.entry = r.Append(k.entry[:0])
		return entries.Add(k.entry)
	})
	if cap(k.entry) > wire.MaxEntryBytes {
		k.entry = nil
	}
	if k.packed, p.count = entries.Packed(), int32(entries.Count()); err != nil {
		p.expanded = batch.MaxBytes // for all that is known
		return wire.Entries{}, err
	}
	p.expanded, p.fingerprint = len(k.packed), k.fingerprint.Sum64()
	return wire.ParseEntries(bytes.Clone(k.packed))
}
