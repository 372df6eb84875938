package store

import (
	"cmp"
	"errors"
	"maps"
	"slices"

	"github.com/carousel-log/carousel/internal/base/codec"
	"github.com/carousel-log/carousel/internal/base/digest"
	"github.com/carousel-log/carousel/internal/log/wire"
	"github.com/carousel-log/carousel/internal/storage/disk"
)

// A checkpoint waits for so many times its own size of journal, so that it adds
// little to the writes. A small retention limit makes do with the lesser share.
const (
	checkpointShare      = 16
	leastCheckpointShare = 2
)

// A young journal has a checkpoint each time that it doubles, from this size on. Only
// what lies below a checkpoint can be deleted to make room on a small disk that is full.
const earlyCheckpointBytes = 1 << 20

type syncState struct {
	latest  mark // of the last sync that began
	syncing bool
	writing *checkpoint // by the sync under way

	serial             uint64     // of the last checkpoint,
	checkpointed       uint64     // the journal's length then,
	checkpointedLength uint64     // the log's,
	checkpointSize     int        // its own size,
	checkpointPending  []Location // the records that it names,
	requests           spans      // and what it needs of the tables of requests
}

func (s *Store) checkpointDue() bool {
	written := s.journal.end() - s.checkpointed
	switch {
	case s.serial < s.reader.wantedSerial.Load():
		return true
	case written <= leastCheckpointShare*uint64(s.checkpointSize):
		return false
	case written >= max(s.checkpointed, earlyCheckpointBytes):
		return true
	}
	if limit := s.options.Retention.Entries; limit > 0 && s.ledger.Head().Block.Length-s.checkpointedLength > limit/4 {
		return true
	}
	return written >= s.options.CheckpointBytes && (written > checkpointShare*uint64(s.checkpointSize) || s.options.small())
}

// WantsSync reports whether the store needs a sync for its own sake.
func (s *Store) WantsSync() bool { return !s.syncing && (s.reader.mended.Load() || s.checkpointDue()) }

// BeginSync stores a promise. Once work has succeeded, that promise and all that
// was put before it are durable, and EndSync must follow.
func (s *Store) BeginSync(promise wire.Promise) (work func() error, err error) {
	maps.DeleteFunc(s.pending, func(_ digest.Digest, held pending) bool { return held.forgotten })
	return s.beginSync(promise, s.checkpointDue())
}

func (s *Store) beginSync(promise wire.Promise, withCheckpoint bool) (work func() error, err error) {
	if _, err := s.append(kindPromise, codec.Marshal(&mark{s.latest.synced, promise})); err != nil || s.fail(s.journal.handOver()) != nil {
		return nil, s.err
	}
	s.voteLoss.note(&promise)
	s.latest, s.syncing = mark{s.journal.end(), promise}, true
	s.reader.mended.Store(false)
	if withCheckpoint {
		if s.writing, err = s.prepareCheckpoint(); s.fail(err) != nil {
			return nil, s.err
		}
	}
	latest, writing, obsolete, largeFiles := s.latest, s.writing, s.reader.view.Load().base, s.options.largeFiles()
	return func() error {
		if err := s.journal.writeBacklog(); err != nil {
			return err
		}
		if err := s.journal.files.Sync(); err != nil {
			return err
		}
		if err := s.marker.write(latest); err != nil || writing == nil {
			return err
		}
		return s.writeCheckpoint(writing, obsolete, largeFiles)
	}, nil
}

func (s *Store) prepareCheckpoint() (*checkpoint, error) {
	v := s.reader.view.Load()
	c := &checkpoint{
		identity: s.ledger.Ring().Cluster, serial: s.serial + 1, segmentBytes: s.options.SegmentBytes, mark: s.latest, voteLoss: s.voteLoss,
		rows: v.rows, base: s.retain(v), evidence: slices.Clip(s.evidence), transitions: v.transitions, certificate: v.certificate,
		state: s.ledger.State(), usage: maps.Clone(s.usage),
	}
	for _, held := range s.pending {
		c.pending = append(c.pending, held.Location)
	}
	slices.SortFunc(c.pending, func(a, b Location) int { return cmp.Compare(a.Offset, b.Offset) })
	return c, s.flushTables(0)
}

// writeCheckpoint then deletes the files below the base of the checkpoint before,
// which is the one that a start may fall back on.
func (s *Store) writeCheckpoint(c *checkpoint, obsolete base, largeFiles bool) (err error) {
	if err = errors.Join(s.reader.index.Sync(), s.reader.tree.Sync(), disk.Sync(s.marker.file)); err != nil {
		return err
	}
	if err = saveRequests(s.options.fs, c.state, s.requests); err != nil {
		return err
	}
	if c.size, err = c.write(s.options.fs); err != nil {
		return err
	}
	return errors.Join(s.trim(obsolete, largeFiles), trimRequests(s.options.fs, c.state, s.requests))
}

// EndSync follows work that succeeded.
func (s *Store) EndSync() error {
	if c := s.writing; c != nil {
		next := *s.reader.view.Load()
		next.base = c.base
		s.reader.view.Store(&next)
		s.reader.settled.Store(&settled{c.serial, s.checkpointed, slices.Concat(s.checkpointPending, c.pending)})
		s.serial, s.checkpointed, s.checkpointedLength, s.checkpointSize = c.serial, c.synced, c.state.Header.Length, c.size
		s.checkpointPending, s.requests = c.pending, spansOf(c.state)
	}
	s.syncing, s.writing = false, nil
	s.reader.synced.Store(s.latest.synced)
	return s.err
}

func (s *Store) checkpointNow() error {
	work, err := s.beginSync(s.latest.promise, true)
	if err != nil || s.fail(work()) != nil {
		return s.err
	}
	return s.EndSync()
}
