package store

import (
	"errors"
	"slices"
	"sort"

	"github.com/carousel-log/carousel/internal/base/merkle"
	"github.com/carousel-log/carousel/internal/storage/segment"
)

const (
	// readCost is what one read counts for in a budget, beside its bytes.
	readCost   = 4 << 10
	rowsAtOnce = 256
	// repairSteps is how many steps a scrub waits for one repair before it goes on.
	repairSteps = 100
)

// A Scrub is one pass over all that was durable when it began. It has damaged
// batches and blocks fetched again, and mends the rest itself. Like a Reader, it
// may run beside the store's caller, who should look at Damaged and WantsSync after
// a step that has met damage.
type Scrub struct {
	ScrubCounts
	reader            *Reader
	offset, row, node uint64 // how far it has got
	end, rows, nodes  uint64
	waited            int    // steps, at this offset
	buffer            []byte // empty, with room for the largest record so far
}

// ScrubCounts say what a scrub has done.
type ScrubCounts struct {
	Bytes      uint64 // that it has checked
	Found      uint64 // damaged places
	Unrepaired uint64 // among those, that it had to leave
}

// Scrub begins a pass.
func (r *Reader) Scrub() *Scrub {
	v := r.view.Load()
	return &Scrub{reader: r, end: r.synced.Load(), rows: v.rows, nodes: merkle.StoredNodes(v.header().Length)}
}

// Waiting reports whether the last step ended at damage that is not yet repaired.
func (s *Scrub) Waiting() bool { return s.waited > 0 }

// Step checks about that many bytes, and reports whether the pass is over.
func (s *Scrub) Step(budget int) (done bool, err error) {
	for budget > 0 && err == nil {
		var cost int
		v := s.reader.view.Load()
		s.offset, s.row = max(s.offset, v.base.offset), max(s.row, v.base.row)
		s.node = max(s.node, merkle.StoredNodes(v.base.frontier.Length))
		switch {
		case s.offset < s.end:
			if cost, err = s.record(); s.Waiting() {
				return false, err
			}
		case s.row < s.rows:
			cost = s.table(s.reader.index, &s.row, s.rows, s.reader.mendRow)
		case s.node < s.nodes:
			cost = s.table(s.reader.tree, &s.node, s.nodes, s.reader.mendNode)
		default:
			return true, s.checkpoints()
		}
		budget -= readCost + cost
	}
	return false, err
}

func (s *Scrub) record() (cost int, err error) {
	_, location, err := s.reader.journal.header(s.offset)
	if err == nil {
		size := headerBytes + int(location.Size)
		s.buffer = slices.Grow(s.buffer, size)
		_, _, err = s.reader.journal.readInto(s.buffer[:size], location)
		cost = readCost + int(location.Size)
	}
	if errors.Is(err, ErrDamaged) {
		return cost + readCost, s.damagedRecord()
	} else if err == nil {
		s.moveTo(location.end())
	}
	return cost, err
}

func (s *Scrub) moveTo(offset uint64) {
	s.Bytes, s.offset, s.waited = s.Bytes+offset-s.offset, offset, 0
}

func (s *Scrub) damagedRecord() error {
	end, mended, err := s.reader.mendJournal(s.offset, s.end)
	if errors.Is(err, ErrTrimmed) || s.offset < s.reader.view.Load().base.offset {
		s.waited = 0
		return nil
	} else if err != nil && !errors.Is(err, ErrDamaged) {
		return err
	}
	if s.waited == 0 {
		s.Found++
	}
	if s.waited++; !mended && s.waited > repairSteps {
		s.Unrepaired++
	} else if !mended {
		return nil
	}
	s.moveTo(end)
	return nil
}

// table checks the next few rows of a table, and returns their bytes.
func (s *Scrub) table(table *segment.Table, next *uint64, end uint64, mend func(number uint64) error) int {
	count := min(rowsAtOnce, end-*next)
	damaged, bytes := table.Damaged(*next, count)
	for _, number := range damaged {
		if err := mend(number); err == nil {
			s.Found++
			s.reader.wantCheckpoint(s.reader.settled.Load().serial + 1) // which syncs the tables
		} else if !errors.Is(err, ErrTrimmed) {
			s.Found, s.Unrepaired = s.Found+1, s.Unrepaired+1
		}
	}
	*next, s.Bytes = *next+count, s.Bytes+uint64(bytes)
	return bytes + len(damaged)*readCost
}

func (r *Reader) mendRow(number uint64) error {
	if v := r.view.Load(); number < v.base.row {
		return v.trimmed()
	}
	data, _, err := r.index.Row(number)
	if err == nil {
		r.log.Warn("repaired a damaged row of the index from its mirror", "row", number)
		err = r.index.Mend(number, data)
	}
	return err
}

// mendNode finds the place of a stored node from the length of the log that completed it.
func (r *Reader) mendNode(number uint64) error {
	v := r.view.Load()
	length := uint64(sort.Search(int(v.header().Length), func(length int) bool { return merkle.StoredNodes(uint64(length)) > number }))
	if length <= v.base.frontier.Length {
		return v.trimmed()
	}
	level := int(number-merkle.StoredNodes(length-1)+1) * merkle.StoredStride
	_, err := r.stored(v, place{level, length>>level - 1})
	return err
}

// checkpoints has both written again if either is missing or damaged.
func (s *Scrub) checkpoints() error {
	serial := s.reader.settled.Load().serial
	contents, err := readFiles(s.reader.fs, checkpointNames[:])
	if err != nil && !unreadable(err) {
		return err
	}
	if err != nil || slices.ContainsFunc(contents, func(data []byte) bool { _, _, intact := unsealCheckpoint(data); return !intact }) {
		s.reader.log.Warn("a checkpoint is missing or damaged; writing it again")
		s.reader.wantCheckpoint(serial + uint64(len(checkpointNames)))
		s.Found++
	}
	return nil
}
