// Package segment spreads one long run of bytes over files of a fixed size, so that
// any offset is found by a division and the oldest bytes can be deleted.
package segment

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"slices"
	"strconv"
	"strings"
	"sync"

	"github.com/carousel-log/carousel/internal/storage/disk"
)

const (
	// idleFiles bounds the open files that nobody uses and that need no sync.
	idleFiles = 4
	// readsAtOnce bounds the files that readers hold open.
	readsAtOnce = 8
)

// ErrAbsent means that bytes were never written, or that their file is gone or cut short.
var ErrAbsent = errors.New("the bytes are not there")

// A Files is safe for concurrent use.
type Files struct {
	fs        disk.FS
	prefix    string
	fileBytes uint64
	reads     chan struct{} // has a place for each read under way

	mutex   sync.Mutex
	open    []*handle // the most recently opened last
	created bool      // the directory needs a sync
	first   uint64    // the files below this number have been deleted
	closed  bool
}

type handle struct {
	disk.File
	number uint64
	users  int
	dirty  bool // it stays open until it is synced, or the kernel could forget a failed write
}

// New returns the bytes in the files called name-0000000000, name-0000000001 and so on.
func New(fs disk.FS, name string, fileBytes uint64) *Files {
	return &Files{fs: fs, prefix: name + "-", fileBytes: fileBytes, reads: make(chan struct{}, readsAtOnce)}
}

func (f *Files) name(number uint64) string { return fmt.Sprintf("%s%010d", f.prefix, number) }

// File names the file that holds an offset.
func (f *Files) File(offset uint64) string { return f.name(offset / f.fileBytes) }

func (f *Files) acquire(number uint64, create bool) (*handle, error) {
	f.mutex.Lock()
	defer f.mutex.Unlock()
	switch {
	case f.closed:
		return nil, fs.ErrClosed
	case number < f.first:
		return nil, ErrAbsent
	}
	for _, h := range f.open {
		if h.number == number {
			h.users++
			return h, nil
		}
	}
	file, err := f.fs.Open(f.name(number))
	if errors.Is(err, fs.ErrNotExist) {
		if !create {
			return nil, ErrAbsent
		}
		file, err = f.fs.Create(f.name(number))
		f.created = true
	}
	if err != nil {
		return nil, err
	}
	f.closeIdle()
	f.open = append(f.open, &handle{File: file, number: number, users: 1})
	return f.open[len(f.open)-1], nil
}

func (f *Files) release(h *handle, wrote bool) {
	f.mutex.Lock()
	defer f.mutex.Unlock()
	h.users, h.dirty = h.users-1, h.dirty || wrote
}

// closeIdle needs the mutex.
func (f *Files) closeIdle() {
	excess := len(f.open) - idleFiles
	f.open = slices.DeleteFunc(f.open, func(h *handle) bool {
		if h.users > 0 || h.number >= f.first && (h.dirty || excess <= 0) {
			return false
		}
		excess--
		_ = h.Close() // nothing in it is both unsynced and wanted
		return true
	})
}

// each calls do for each file's share of data.
func (f *Files) each(data []byte, offset uint64, write bool, do func(disk.File, []byte, int64) (int, error)) error {
	for len(data) > 0 {
		h, err := f.acquire(offset/f.fileBytes, write)
		if err != nil {
			return err
		}
		within := offset % f.fileBytes
		size := min(uint64(len(data)), f.fileBytes-within)
		done, err := do(h.File, data[:size], int64(within))
		if f.release(h, write); uint64(done) < size && errors.Is(err, io.EOF) {
			return ErrAbsent
		} else if err != nil && !errors.Is(err, io.EOF) {
			return err
		}
		data, offset = data[size:], offset+size
	}
	return nil
}

// Read fills data.
func (f *Files) Read(data []byte, offset uint64) error {
	f.reads <- struct{}{}
	defer func() { <-f.reads }()
	return f.each(data, offset, false, disk.File.ReadAt)
}

// Write makes any file that is missing.
func (f *Files) Write(data []byte, offset uint64) error {
	return f.each(data, offset, true, disk.File.WriteAt)
}

// Sync makes durable all that was written before the call. Calls must not overlap.
func (f *Files) Sync() (err error) {
	f.mutex.Lock()
	var dirty []*handle
	for _, h := range f.open {
		if h.dirty {
			h.dirty, h.users, dirty = false, h.users+1, append(dirty, h)
		}
	}
	created := f.created
	f.created = false
	f.mutex.Unlock()
	for _, h := range dirty {
		if err == nil {
			err = disk.Sync(h)
		}
		f.release(h, false)
	}
	if err == nil && created {
		err = disk.Sync(f.fs)
	}
	return err
}

// remove deletes the files that are unwanted, and reports whether there were any.
func (f *Files) remove(unwanted func(number uint64) bool) (removed bool, err error) {
	names, err := f.fs.List()
	for _, name := range names {
		digits, mine := strings.CutPrefix(name, f.prefix)
		if number, bad := strconv.ParseUint(digits, 10, 64); mine && bad == nil && unwanted(number) {
			removed, err = true, errors.Join(err, f.fs.Remove(name))
		}
	}
	return removed, err
}

// Trim deletes the files that lie wholly below an offset.
func (f *Files) Trim(offset uint64) error {
	f.mutex.Lock()
	first, before := offset/f.fileBytes, f.first
	f.first = max(first, before)
	f.closeIdle()
	f.mutex.Unlock()
	if first <= before {
		return nil
	}
	_, err := f.remove(func(number uint64) bool { return number < first })
	return err
}

// Discard gives back the space below an offset in the file that holds it, where the file system can.
func (f *Files) Discard(offset uint64) {
	h, err := f.acquire(offset/f.fileBytes, false)
	if err != nil {
		return // then it is not there, or a later call frees it
	}
	defer f.release(h, false)
	if file, can := h.File.(disk.Discarder); can && offset%f.fileBytes > 0 {
		file.Discard(int64(offset % f.fileBytes))
	}
}

// Cut drops all from an offset on, and reports whether there was anything. The
// next Sync makes that durable, and the names of the files too. Nothing else may
// use the files meanwhile.
func (f *Files) Cut(offset uint64) (dropped bool, err error) {
	last, within := offset/f.fileBytes, int64(offset%f.fileBytes)
	f.open = slices.DeleteFunc(f.open, func(h *handle) bool {
		if h.number > last {
			_ = h.Close() // it is about to be deleted
		}
		return h.number > last
	})
	f.created = true
	if dropped, err = f.remove(func(number uint64) bool { return number > last }); err != nil {
		return dropped, err
	}
	h, err := f.acquire(last, true)
	if err != nil {
		return dropped, err
	}
	defer f.release(h, true)
	size, err := h.Size()
	if err != nil {
		return dropped, err
	}
	return dropped || size > within, h.Truncate(within)
}

// Close closes the files, and syncs nothing.
func (f *Files) Close() (err error) {
	f.mutex.Lock()
	defer f.mutex.Unlock()
	for _, h := range f.open {
		err = errors.Join(err, h.Close())
	}
	f.open, f.closed = nil, true
	return err
}
