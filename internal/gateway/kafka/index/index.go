// Package index derives topics, offsets and groups' commits from the log. They
// are a pure function of its entries, so the index can be deleted and rebuilt.
//
// The records are in one file that only grows, as the batches that consumers
// get. All else is rows in a bbolt database. Its one transaction stays open for
// readers and the writer alike, and commits at each checkpoint. After a crash
// the index is as it was at the last checkpoint, and takes the later entries again.
package index

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"runtime/debug"
	"sync"
	"time"

	"go.etcd.io/bbolt"

	"github.com/carousel-log/carousel/internal/base/digest"
	"github.com/carousel-log/carousel/internal/base/files"
)

const (
	rowsFile    = "index.db"
	recordsFile = "records"
	format      = 1
)

var errClosed = errors.New("the index is closed")

// Options say which log an index follows.
type Options struct {
	Cluster digest.Digest
	// Start is the first entry that counts. If it is nil, that is 0 for a new index, and as before for an old one.
	Start *uint64
	// OffsetsOnly keeps no records, so that only Topics and Locate may be used.
	OffsetsOnly bool
}

// state is the row that describes the whole index.
type state struct {
	Format      uint32
	Cluster     digest.Digest
	Start, Next uint64 // the entries that it has taken
	Bytes       int64  // of the records file
	Partitions  uint32 // of all topics together
}

// An Index is safe for concurrent use. After its first failure every call fails.
type Index struct {
	dir         string
	offsetsOnly bool
	records     *os.File
	db          *bbolt.DB

	mutex   sync.Mutex
	tx      *bbolt.Tx
	state   state
	saved   uint64 // state.Next at the last checkpoint
	unsaved int    // rows written since then
	writer  writer
	changed chan struct{}
	err     error
}

// Open opens the index in a directory, or makes an empty one.
func Open(dir string, o Options) (*Index, error) {
	if err := files.MakeDir(dir, 0o700); err != nil {
		return nil, err
	}
	x := &Index{dir: dir, offsetsOnly: o.OffsetsOnly, changed: make(chan struct{})}
	err := x.locked(func() error { return x.open(o) })
	if err == nil {
		err = x.state.matches(o, dir)
	}
	if err != nil {
		x.release()
		return nil, err
	}
	return x, nil
}

func (x *Index) open(o Options) (err error) {
	options := &bbolt.Options{Timeout: time.Second, NoSync: o.OffsetsOnly, NoStatistics: true, OpenFile: files.Open}
	if x.db, err = bbolt.Open(filepath.Join(x.dir, rowsFile), 0o600, options); err != nil {
		return err
	}
	if x.records, err = files.Open(filepath.Join(x.dir, recordsFile), os.O_RDWR|os.O_CREATE, 0o600); err != nil {
		return err
	}
	if err := x.begin(); err != nil {
		return err
	}
	if get(x, states, stateKey, &x.state) {
		x.saved = x.state.Next
	} else {
		x.state = state{Format: format, Cluster: o.Cluster}
		if o.Start != nil {
			x.state.Start, x.state.Next = *o.Start, *o.Start
		}
	}
	if info, err := x.records.Stat(); err != nil {
		return err
	} else if info.Size() < x.state.Bytes {
		return fmt.Errorf("the file %s has %d of its %d bytes", recordsFile, info.Size(), x.state.Bytes)
	}
	return x.records.Truncate(x.state.Bytes)
}

func (s *state) matches(o Options, dir string) error {
	switch {
	case s.Format != format:
		return fmt.Errorf("the Kafka index in %s has format %d, and this release reads format %d; delete it, and it is rebuilt", dir, s.Format, format)
	case s.Cluster != o.Cluster:
		return fmt.Errorf("the Kafka index in %s is of the cluster %s, not of %s; delete it, or choose another --dir", dir, s.Cluster.Short(), o.Cluster.Short())
	case o.Start != nil && *o.Start != s.Start:
		return fmt.Errorf("the Kafka index in %s starts at entry %d, not at %d; delete it, or leave out --kafka-start", dir, s.Start, *o.Start)
	}
	return nil
}

// locked runs work alone, and makes its failure the index's. On damaged pages
// bbolt panics or faults, and so does a damaged row here.
func (x *Index) locked(work func() error) (err error) {
	x.mutex.Lock()
	defer x.mutex.Unlock()
	if x.err != nil {
		return x.err
	}
	defer debug.SetPanicOnFault(debug.SetPanicOnFault(true))
	defer func() {
		if damage := recover(); damage != nil {
			err = fmt.Errorf("it is damaged: %v", damage)
		}
		if err != nil {
			x.err = fmt.Errorf("the Kafka index in %s failed: %w; if the disk is sound and has room, delete that directory, and it is rebuilt from the log", x.dir, err)
			err = x.err
			x.announce()
		}
	}()
	return work()
}

// view is locked for work that only reads rows.
func (x *Index) view(work func()) error {
	return x.locked(func() error {
		work()
		return nil
	})
}

func (x *Index) announce() {
	close(x.changed)
	x.changed = make(chan struct{})
}

// Position returns the index of the next entry to apply, and a channel that is
// closed when that changes or the index fails.
func (x *Index) Position() (next uint64, changed <-chan struct{}, err error) {
	x.mutex.Lock()
	defer x.mutex.Unlock()
	return x.state.Next, x.changed, x.err
}

// Empty reports whether the index has taken no entry.
func (x *Index) Empty() bool {
	x.mutex.Lock()
	defer x.mutex.Unlock()
	return x.state.Next == x.state.Start
}

// Checkpoint makes what was applied last through a crash.
func (x *Index) Checkpoint() error {
	err := x.records.Sync() // most of the waiting is here, where it holds nobody up
	return x.locked(func() error {
		if err != nil {
			return err
		}
		return x.checkpoint()
	})
}

func (x *Index) checkpoint() error {
	if x.evict(); x.saved == x.state.Next {
		return nil
	}
	if err := x.records.Sync(); err != nil {
		return err
	}
	put(x, states, stateKey, &x.state)
	if err := x.tx.Commit(); err != nil {
		return err
	}
	x.saved, x.unsaved = x.state.Next, 0
	return x.begin()
}

// Close makes a last checkpoint.
func (x *Index) Close() error {
	err := x.locked(x.checkpoint)
	x.release()
	return err
}

func (x *Index) release() {
	x.mutex.Lock()
	defer x.mutex.Unlock()
	x.err = errClosed
	x.announce()
	if x.tx != nil {
		_ = x.tx.Rollback() // It fails only if the transaction has ended.
	}
	if x.db != nil {
		x.db.Close()
	}
	x.records.Close()
}
