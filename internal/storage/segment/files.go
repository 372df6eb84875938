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

func (t *Files) name(number uint64) string { return fmt.Sprintf("%s%010d", t.prefix, number) }

// File names the file that holds an offset.
func (t *Files) File(offset uint64) string { return t.name(offset / t.fileBytes) }

func (t *Files) acquire(number uint64, create bool) (*handle, error) {
	t.mutex.Lock()
	defer t.mutex.Unlock()
	switch {
	case t.closed:
		return nil, fs.ErrClosed
	case number < t.first:
		return nil, ErrAbsent
	}
	for _, h := range t.open {
		if h.number == number {
			h.users++
			return h, nil
		}
	}
	file, err := t.fs.Open(t.name(number))
	if errors.Is(err, fs.ErrNotExist) {
		if !create {
			return nil, ErrAbsent
		}
		file, err = t.fs.Create(t.name(number))
		t.created = true
	}
	if err != nil {
		return nil, err
	}
	t.closeIdle()
	t.open = append(t.open, &handle{File: file, number: number, users: 1})
	return t.open[len(t.open)-1], nil
}

func (t *Files) release(h *handle, wrote bool) {
	t.mutex.Lock()
	defer t.mutex.Unlock()
	h.users, h.dirty = h.users-1, h.dirty || wrote
}

// closeIdle needs the mutex.
func (t *Files) closeIdle() {
	excess := len(t.open) - idleFiles
	t.open = slices.DeleteFunc(t.open, func(h *handle) bool {
		if h.users > 0 || h.number >= t.first && (h.dirty || excess <= 0) {
			return false
		}
		excess--
		_ = h.Close() // nothing in it is both unsynced and wanted
		return true
	})
}

// each calls do for each file's share of data.
func (t *Files) each(data []byte, offset uint64, write bool, do func(disk.File, []byte, int64) (int, error)) error {
	for len(data) > 0 {
		h, err := t.acquire(offset/t.fileBytes, write)
		if err != nil {
			return err
		}
		within := offset % t.fileBytes
		size := min(uint64(len(data)), t.fileBytes-within)
		done, err := do(h.File, data[:size], int64(within))
		if t.release(h, write); uint64(done) < size && errors.Is(err, io.EOF) {
			return ErrAbsent
		} else if err != nil && !errors.Is(err, io.EOF) {
			return err
		}
		data, offset = data[size:], offset+size
	}
	return nil
}

// Read fills data.
func (t *Files) Read(data []byte, offset uint64) error {
	t.reads <- struct{}{}
	defer func() { <-t.reads }()
	return t.each(data, offset, false, disk.File.ReadAt)
}

// Write makes any file that is missing.
func (t *Files) Write(data []byte, offset uint64) error {
	return t.each(data, offset, true, disk.File.WriteAt)
}

// Sync makes durable all that was written before the call. Calls must not overlap.
func (t *Files) Sync() (err error) {
	t.mutex.Lock()
	var dirty []*handle
	for _, h := range t.open {
		if h.dirty {
			h.dirty, h.users, dirty = false, h.users+1, append(dirty, h)
		}
	}
	created := t.created
	t.created = false
	t.mutex.Unlock()
	for _, h := range dirty {
		if err == nil {
			err = disk.Sync(h)
		}
		t.release(h, false)
	}
	if err == nil && created {
		err = disk.Sync(t.fs)
	}
	return err
}

// remove deletes the files that are unwanted, and reports whether there were any.
func (t *Files) remove(unwanted func(number uint64) bool) (removed bool, err error) {
	names, err := t.fs.List()
	for _, name := range names {
		digits, mine := strings.CutPrefix(name, t.prefix)
		if number, bad := strconv.ParseUint(digits, 10, 64); mine && bad == nil && unwanted(number) {
			removed, err = true, errors.Join(err, t.fs.Remove(name))
		}
	}
	return removed, err
}

// Trim deletes the files that lie wholly below an offset.
func (t *Files) Trim(offset uint64) error {
	t.mutex.Lock()
	first, before := offset/t.fileBytes, t.first
	t.first = max(first, before)
	t.closeIdle()
	t.mutex.Unlock()
	if first <= before {
		return nil
	}
	_, err := t.remove(func(number uint64) bool { return number < first })
	return err
}

// Discard gives back the space below an offset in the file that holds it, where the file system can.
func (t *Files) Discard(offset uint64) {
	h, err := t.acquire(offset/t.fileBytes, false)
	if err != nil {
		return // then it is not there, or a later call frees it
	}
	defer t.release(h, false)
	if file, can := h.File.(disk.Discarder); can && offset%t.fileBytes > 0 {
		file.Discard(int64(offset % t.fileBytes))
	}
}

// Cut drops all from an offset on, and reports whether there was anything. The
// next Sync makes that durable, and the names of the files too. Nothing else may
// use the files meanwhile.
func (t *Files) Cut(offset uint64) (dropped bool, err error) {
	last, within := offset/t.fileBytes, int64(offset%t.fileBytes)
	t.open = slices.DeleteFunc(t.open, func(h *handle) bool {
		if h.number > last {
			_ = h.Close() // it is about to be deleted
		}
		return h.number > last
	})
	t.created = true
	if dropped, err = t.remove(func(number uint64) bool { return number > last }); err != nil {
		return dropped, err
	}
	h, err := t.acquire(last, true)
	if err != nil {
		return dropped, err
	}
	defer t.release(h, true)
	size, err := h.Size()
	if err != nil {
		return dropped, err
	}
	return dropped || size > within, h.Truncate(within)
}

// Close closes the files, and syncs nothing.
func (t *Files) Close() (err error) {
	t.mutex.Lock()
	defer t.mutex.Unlock()
	for _, h := range t.open {
		err = errors.Join(err, h.Close())
	}
	t.open, t.closed = nil, true
	return err
}
