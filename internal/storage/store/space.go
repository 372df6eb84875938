package store

import (
	"errors"
	"io/fs"
	"slices"

	"github.com/carousel-log/carousel/internal/base/merkle"
)

// Retain changes the limits. A lower one frees its space without further commits.
func (s *Store) Retain(limits Retention) {
	s.options.Retention, s.options.CheckpointBytes = limits, limits.checkpointBytes()
	s.trimSoon()
}

// trimSoon asks for the checkpoint that moves the base, and the one that deletes what is below it.
func (s *Store) trimSoon() {
	if s.OverLimit() {
		ahead := uint64(len(checkpointNames))
		if s.writing != nil {
			ahead++
		}
		s.reader.wantCheckpoint(s.serial + ahead)
	}
}

// OverLimit reports whether retention would let go of entries that are still kept.
func (s *Store) OverLimit() bool {
	v := s.reader.view.Load()
	return s.retain(v).row > v.base.row
}

// trim deletes what lies below a base.
func (s *Store) trim(obsolete base, withinFiles bool) error {
	nodes := merkle.StoredNodes(obsolete.frontier.Length)
	err := errors.Join(s.journal.files.Trim(obsolete.offset), s.reader.index.Trim(obsolete.row), s.reader.tree.Trim(nodes))
	if withinFiles {
		s.journal.files.Discard(obsolete.offset)
		s.reader.index.Discard(obsolete.row)
		s.reader.tree.Discard(nodes)
	}
	return err
}

// largeFiles reports whether the files were sized for a higher limit than the present
// one, so that deleting whole ones would not do.
func (o *Options) largeFiles() bool { return o.SegmentBytes > max(o.Retention.bytes()/2, minimumBytes) }

// applyRetention stops serving what retention lets go, ahead of the checkpoint that says so.
func (s *Store) applyRetention() base {
	next := *s.reader.view.Load()
	next.base = s.retain(&next)
	s.reader.view.Store(&next)
	return next.base
}

// madeRoom reports whether an earlier start may have deleted entries, and still found
// no room for its checkpoint. It removed the older checkpoint first.
func (s *Store) madeRoom(c *checkpoint) bool {
	names, err := s.options.fs.List()
	return err == nil && !slices.Contains(names, checkpointNames[(c.serial+1)%2])
}

// frontierFloor returns the offset from which the journal is needed to work a base
// out again: the tree does not store the leaves just below it.
func (s *Store) frontierFloor(v *view, b base) uint64 {
	leaf := b.frontier.Length >> merkle.StoredStride << merkle.StoredStride
	number, err := s.reader.search(v, func(x row) bool { return x.first() > leaf })
	if err != nil || number <= v.base.row {
		return v.base.offset
	}
	x, err := s.reader.row(number - 1)
	if err != nil {
		return v.base.offset
	}
	return min(x.floor, b.offset)
}

// makeRoom lets a store on a full disk write the checkpoint that trimming needs, by
// deleting first. It takes only what retention lets go and a replay from c does not
// read, so that a crash at any point loses no entry that is to be kept.
func (s *Store) makeRoom(c *checkpoint) error {
	before := s.reader.view.Load()
	kept := s.applyRetention()
	unneeded := min(s.frontierFloor(before, kept), c.synced)
	if len(c.pending) > 0 {
		unneeded = min(unneeded, c.pending[0].Offset)
	}
	if unneeded == 0 {
		return nil
	}
	s.options.Logger.Warn("the disk is full; deleting entries beyond the retention limit", "first_index", kept.frontier.Length)
	// The older checkpoint would need those bytes, and the next one replaces it anyway.
	if err := s.options.fs.Remove(checkpointNames[(c.serial+1)%2]); err != nil && !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	s.journal.files.Discard(unneeded)
	return s.journal.files.Trim(unneeded)
}
