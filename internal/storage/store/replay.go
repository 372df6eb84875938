package store

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"slices"

	"github.com/carousel-log/carousel/internal/base/codec"
	"github.com/carousel-log/carousel/internal/base/digest"
	"github.com/carousel-log/carousel/internal/log/ledger"
	"github.com/carousel-log/carousel/internal/log/wire"
)

// A replay brings a store from its checkpoint to the end of its journal.
type replay struct {
	*Store
	batches map[digest.Digest]*ledger.Summary
	blocks  map[digest.Digest]*wire.Block
}

func (s *Store) recover(c *checkpoint) (*Recovered, error) {
	r := replay{s, map[digest.Digest]*ledger.Summary{}, map[digest.Digest]*wire.Block{}}
	marked, err := readMark(s.options.fs)
	if err != nil {
		return nil, err
	}
	if marked.synced > s.latest.synced {
		s.latest = marked
	}
	for _, location := range c.pending {
		if err := r.record(location); err != nil && !r.skips(err) {
			return nil, err
		}
	}
	durable := r.durable(s.latest.synced)
	if s.journal.flushed, err = r.run(c.synced, durable); err != nil {
		return nil, err
	}
	restored, err := s.noteRestored()
	recovered := r.result()
	if err != nil || s.options.ReadOnly {
		return recovered, err
	}
	if s.options.full {
		err, s.options.full = s.makeRoom(c), false
	} else if s.madeRoom(c) {
		s.applyRetention()
	}
	if err == nil {
		err = s.dropTornEnd(durable)
	}
	if err == nil && restored {
		err = s.keepRestored()
	} else if err == nil && s.reader.view.Load().base.row > c.base.row {
		err = s.checkpointNow() // it takes a second one to delete what is below the new base
	}
	return recovered, err
}

// durable returns how far the journal is known to have been synced. The mark
// may be stale after a power cut, and promises beyond it then know more.
func (r replay) durable(marked uint64) uint64 {
	for offset := marked; ; {
		k, location, err := r.journal.header(offset)
		if err != nil {
			return marked
		}
		var m mark
		if offset = location.end(); k == kindPromise && r.journal.decode(location, &m) == nil {
			marked = max(marked, m.synced)
		}
	}
}

// run replays from an offset, and returns where the journal ends: at the first
// bad record that was never synced. It steps over those that were.
func (r replay) run(offset, durable uint64) (uint64, error) {
	for {
		_, location, err := r.journal.header(offset)
		next := durable // a bad header hides where the next record is
		if err == nil {
			next, err = location.end(), r.record(location)
		}
		if errors.Is(err, ErrDamaged) && offset >= durable {
			return offset, nil
		} else if err != nil && !r.skips(err) {
			return 0, err
		}
		offset = next
	}
}

func (r replay) skips(err error) bool {
	if errors.Is(err, ErrDamaged) {
		r.options.Logger.Warn("synced data is damaged; the replica will repair its log from the others", "cause", err)
		r.reader.skipped++
	}
	return errors.Is(err, ErrDamaged)
}

func (r replay) record(location Location) error {
	k, body, err := r.journal.read(location)
	if err != nil {
		return err
	}
	switch k {
	case kindBatch:
		return decoded(body, func(batch *wire.Batch) error { return r.batch(batch, location) })
	case kindBlock:
		return decoded(body, func(block *wire.Block) error {
			name := block.ID().Digest
			r.blocks[name], r.pending[name] = block, pending{Location: location}
			return nil
		})
	case kindCertificate:
		return decoded(body, func(certificate *wire.Certificate) error { return r.commit(certificate, location) })
	case kindPromise:
		return decoded(body, func(m *mark) error {
			if r.voteLoss.note(&m.promise); location.end() > r.latest.synced {
				r.latest = mark{location.end(), m.promise}
			}
			return nil
		})
	case kindEvidence:
		return decoded(body, func(evidence *wire.Evidence) error {
			r.evidence = append(r.evidence, *evidence)
			return nil
		})
	}
	return fmt.Errorf("the record at offset %d has the unknown kind %d", location.Offset, k)
}

func decoded[T any, P interface {
	*T
	codec.Value
}](body []byte, use func(P) error) error {
	value := P(new(T))
	if err := codec.Unmarshal(body, value); err != nil {
		return err
	}
	return use(value)
}

func (r replay) batch(batch *wire.Batch, location Location) error {
	if ring := r.ledger.Ring(); batch.Epoch == ring.Epoch {
		r.batches[batch.Digest()], r.pending[batch.Digest()] = ledger.Summarize(ring, batch, r.options.Check), pending{Location: location}
	}
	return nil
}

// commit repeats a commit, unless damage has taken part of it. What is left then
// stays pending, and the replica fetches only the rest.
func (r replay) commit(certificate *wire.Certificate, location Location) error {
	var blocks []*wire.Block
	parent, name := r.ledger.Head(), certificate.Header.ID().Digest
	for ; r.blocks[name] != nil && name != parent.ID.Digest; name = r.blocks[name].Parent {
		blocks = append(blocks, r.blocks[name])
	}
	if name != parent.ID.Digest || len(blocks) == 0 || len(blocks) > wire.MaxHistoryBlocks {
		return nil
	}
	var outcomes []*ledger.Outcome
	for _, block := range slices.Backward(blocks) {
		if block.Epoch != r.ledger.Ring().Epoch {
			return nil
		}
		outcome, err := r.ledger.Apply(parent, block, func(name digest.Digest) *ledger.Summary { return r.batches[name] })
		if errors.Is(err, ledger.ErrInvalid) && !r.options.ReadOnly {
			return fmt.Errorf("block %d does not give the entries that it did when it was stored; has the application's check changed? %w", block.Height, err)
		} else if err != nil {
			return nil //nolint:nilerr // a batch is missing, or a reader lacks the check
		}
		outcomes, parent = append(outcomes, outcome), outcome
	}
	r.apply(outcomes, certificate, location)
	maps.DeleteFunc(r.batches, func(name digest.Digest, _ *ledger.Summary) bool { return !r.holds(name) })
	maps.DeleteFunc(r.blocks, func(name digest.Digest, _ *wire.Block) bool { return !r.holds(name) })
	if r.options.full {
		return nil
	}
	return r.flushTables(tableBufferBytes)
}

func (r replay) holds(name digest.Digest) bool {
	_, held := r.pending[name]
	return held
}

func (r replay) result() *Recovered {
	recovered := &Recovered{Ledger: r.ledger, Certificate: r.reader.Certificate(), Promise: r.latest.promise}
	byOffset := func(a, b digest.Digest) int { return cmp.Compare(r.pending[a].Offset, r.pending[b].Offset) }
	for _, name := range slices.SortedFunc(maps.Keys(r.pending), byOffset) {
		if batch := r.batches[name]; batch != nil {
			recovered.Batches = append(recovered.Batches, Held{batch, r.pending[name].Location})
		} else if block := r.blocks[name]; block.Height > r.ledger.Head().ID.Height {
			recovered.Blocks = append(recovered.Blocks, block)
		} else {
			delete(r.pending, name)
		}
	}
	for _, evidence := range r.evidence {
		recovered.Evidence = append(recovered.Evidence, &evidence)
	}
	return recovered
}

// dropTornEnd cuts the journal where the replay ended, and makes the rest durable. It writes
// the unsynced part again first: after a failed sync, the kernel serves bytes
// that it will never save.
func (s *Store) dropTornEnd(durable uint64) (err error) {
	if s.marker, err = openMarker(s.options.fs); err != nil {
		return err
	}
	torn, err := s.journal.files.Cut(s.journal.flushed)
	if torn {
		s.options.Logger.Info("dropped a torn write, which was never promised", "offset", s.journal.flushed)
	}
	buffer := make([]byte, min(s.journal.flushed-durable, 1<<20))
	for offset := durable; offset < s.journal.flushed && err == nil; offset += uint64(len(buffer)) {
		part := buffer[:min(uint64(len(buffer)), s.journal.flushed-offset)]
		if err = s.journal.files.Read(part, offset); err == nil {
			err = s.journal.files.Write(part, offset)
		}
	}
	// What was cut must be gone for good before new records take its place.
	if err = errors.Join(err, s.journal.files.Sync()); err != nil {
		return err
	}
	s.latest.synced = s.journal.flushed
	return s.checkpointNow()
}
