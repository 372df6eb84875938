// Package memdisk is a disk in memory that fails as real ones do. A seed
// decides what each crash keeps, so a failure can be replayed.
package memdisk

import (
	"errors"
	"io/fs"
	"maps"
	"math/rand/v2"
	"slices"
	"sync"
	"syscall"

	"github.com/carousel-log/carousel/internal/storage/disk"
)

// ErrCrashed comes from a file that was opened before a crash, and from every
// change once CrashAfter has run out.
var ErrCrashed = errors.New("the machine has crashed")

// A Disk is a disk.FS.
type Disk struct {
	mutex    sync.Mutex
	random   *rand.Rand
	names    map[string]*inode
	durable  map[string]*inode
	unsynced []link
	boot     int // counts crashes
	full     bool
	capacity int // in bytes; 0 is no limit
	failSync bool
	fuse     int // changes until the machine stops; negative if it does not
	changes  int
}

// A link is one atomic change to the directory. Either name may be empty.
type link struct {
	from, to string
	inode    *inode
}

func (l link) apply(names map[string]*inode) {
	delete(names, l.from)
	if l.to != "" {
		names[l.to] = l.inode
	}
}

// New returns an empty disk.
func New(seed uint64) *Disk {
	return &Disk{random: rand.New(rand.NewPCG(seed, 0)), names: map[string]*inode{}, durable: map[string]*inode{}, fuse: -1}
}

// change accounts for one call that alters the disk.
func (d *Disk) change() error {
	if d.fuse == 0 {
		return ErrCrashed
	}
	d.fuse--
	d.changes++
	return nil
}

func (d *Disk) relink(l link) error {
	if l.inode == nil {
		return &fs.PathError{Op: "find", Path: l.from, Err: fs.ErrNotExist}
	}
	if err := d.change(); err != nil {
		return err
	}
	l.apply(d.names)
	d.unsynced = append(d.unsynced, l)
	return nil
}

// Open implements disk.FS.
func (d *Disk) Open(name string) (disk.File, error) {
	d.mutex.Lock()
	defer d.mutex.Unlock()
	if d.names[name] == nil {
		return nil, &fs.PathError{Op: "open", Path: name, Err: fs.ErrNotExist}
	}
	return &file{d, d.names[name], d.boot}, nil
}

// Create implements disk.FS.
func (d *Disk) Create(name string) (disk.File, error) {
	d.mutex.Lock()
	defer d.mutex.Unlock()
	if d.full {
		return nil, &fs.PathError{Op: "create", Path: name, Err: syscall.ENOSPC}
	}
	created := new(inode)
	if err := d.relink(link{to: name, inode: created}); err != nil {
		return nil, err
	}
	return &file{d, created, d.boot}, nil
}

// Rename implements disk.FS.
func (d *Disk) Rename(from, to string) error {
	d.mutex.Lock()
	defer d.mutex.Unlock()
	return d.relink(link{from, to, d.names[from]})
}

// Remove implements disk.FS.
func (d *Disk) Remove(name string) error { return d.Rename(name, "") }

// List implements disk.FS.
func (d *Disk) List() ([]string, error) {
	d.mutex.Lock()
	defer d.mutex.Unlock()
	return d.sorted(), nil
}

func (d *Disk) sorted() []string { return slices.Sorted(maps.Keys(d.names)) }

// Sync implements disk.FS.
func (d *Disk) Sync() error {
	d.mutex.Lock()
	defer d.mutex.Unlock()
	if err := d.beginSync(); err != nil {
		return err
	}
	d.durable, d.unsynced = maps.Clone(d.names), nil
	return nil
}

func (d *Disk) beginSync() error {
	if err := d.change(); err != nil || !d.failSync {
		return err
	}
	d.failSync = false
	return syscall.EIO
}
