package store

import (
	"errors"
	"fmt"
	"log/slog"
	"sync/atomic"

	"github.com/carousel-log/carousel/internal/base/merkle"
	"github.com/carousel-log/carousel/internal/log/cluster"
	"github.com/carousel-log/carousel/internal/log/wire"
	"github.com/carousel-log/carousel/internal/storage/disk"
	"github.com/carousel-log/carousel/internal/storage/segment"
)

// A Reader serves the committed log. It is safe for concurrent use, and never holds up a write.
type Reader struct {
	journal     *journal
	index, tree *segment.Table
	log         *slog.Logger
	founders    []cluster.Member // of epoch 0
	view        atomic.Pointer[view]
	recent      recent
	lastRead    atomic.Uint64 // a row's number
	nodes       nodeCache
	damage      damage
	skipped     int // synced records that the start found damaged

	// These pass between the store and a scrub.
	fs           disk.FS
	synced       atomic.Uint64 // of the journal
	settled      atomic.Pointer[settled]
	wantedSerial atomic.Uint64 // of a checkpoint that should not wait until it is due
	mended       atomic.Bool   // a repair waits for a sync
}

// A view is the log after one commit. It never changes.
type view struct {
	base        base
	rows        uint64
	certificate *wire.Certificate
	transitions []wire.Transition
}

func (v *view) header() wire.Header {
	if v.certificate == nil {
		return wire.Header{}
	}
	return v.certificate.Header
}

func (v *view) trimmed() error {
	return fmt.Errorf("those entries are %w: the first index kept is %d", ErrTrimmed, v.base.frontier.Length)
}

// Certificate returns that of the last committed block, or nil before the first.
func (r *Reader) Certificate() *wire.Certificate { return r.view.Load().certificate }

// Transitions returns, for each epoch that has ended, what leads to the next.
func (r *Reader) Transitions() []wire.Transition { return r.view.Load().transitions }

// First returns the lowest index that is kept.
func (r *Reader) First() uint64 { return r.view.Load().base.frontier.Length }

// Read visits entries from an index on, until visit returns false or the log ends.
// An entry's bytes last only as long as the visit.
func (r *Reader) Read(from uint64, visit func(salt merkle.Salt, entry []byte) bool) error {
	for {
		v := r.view.Load()
		if from < v.base.frontier.Length {
			return v.trimmed()
		}
		err := r.read(v, &from, visit)
		// Retention may have taken older rows from under the search, and left the wanted ones.
		if !errors.Is(err, ErrTrimmed) || r.view.Load().base.row == v.base.row {
			return err
		}
	}
}

func (r *Reader) read(v *view, from *uint64, visit func(merkle.Salt, []byte) bool) error {
	wanted := func(x row) bool { return x.end > *from }
	number, near := r.nearLastRead(v, *from)
	if !near {
		var err error
		if number, err = r.search(v, wanted); err != nil {
			return err
		}
	}
	return r.scanFrom(v, number, wanted, func(number uint64, x row) (bool, error) {
		batch, err := r.batchOf(x)
		if err != nil {
			return false, err
		}
		defer batch.release()
		r.lastRead.Store(number)
		skip := int(*from - x.first())
		*from = x.end
		return visitRun(batch.Requests[x.from:x.to], skip, visit), nil
	})
}

// nearEntries is how far beyond the last read a seek from there still beats a search.
const nearEntries = 1 << 14

// nearLastRead returns the row that was read last, if an index is in it or soon after it.
func (r *Reader) nearLastRead(v *view, index uint64) (number uint64, near bool) {
	if number = r.lastRead.Load(); number < v.base.row || number >= v.rows {
		return 0, false
	}
	x, err := r.row(number)
	return number, err == nil && x.first() <= index && index < x.end+nearEntries
}

func visitRun(requests []wire.Request, skip int, visit func(merkle.Salt, []byte) bool) bool {
	for i := range requests {
		request := &requests[i]
		if skip < request.Entries.Count() {
			salt := request.Salts()
			for place, entry := range request.Entries.All() {
				if place >= skip && !visit(salt(place), entry) {
					return false
				}
			}
		}
		skip -= request.Entries.Count()
	}
	return true
}
