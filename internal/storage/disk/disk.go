// Package disk is the little that a replica asks of a file system: one flat
// directory of files, and a way to make changes to either durable.
package disk

import (
	"errors"
	"fmt"
	"io"
	"syscall"
)

// An FS is a directory. It is safe for concurrent use. A name that was created,
// renamed or removed may revert in a crash until Sync has returned.
type FS interface {
	// Open opens a file that exists, or returns an error that wraps fs.ErrNotExist.
	Open(name string) (File, error)
	// Create opens a file and empties it.
	Create(name string) (File, error)
	// Rename replaces any file called to, in one step.
	Rename(from, to string) error
	Remove(name string) error
	// List returns the files' names, sorted.
	List() ([]string, error)
	Sync() error
}

// A File is safe for concurrent use. Any part of what was written since the
// last Sync may be lost in a crash. After a Sync has failed, those bytes may
// still be read, but no later Sync saves them unless they are written again.
type File interface {
	io.ReaderAt
	io.WriterAt
	io.Closer
	Size() (int64, error)
	Truncate(size int64) error
	Sync() error
}

// A Discarder is a File that can give back the space of its first bytes, which may then read as zeros.
type Discarder interface{ Discard(size int64) }

// IsFull reports whether err comes from a lack of space.
func IsFull(err error) bool { return errors.Is(err, syscall.ENOSPC) || errors.Is(err, syscall.EDQUOT) }

// IsOutOfFiles reports whether err comes from a lack of file descriptors.
func IsOutOfFiles(err error) bool {
	return errors.Is(err, syscall.EMFILE) || errors.Is(err, syscall.ENFILE)
}

// ErrSync is wrapped when a sync has failed, after which nobody knows what the disk holds.
var ErrSync = errors.New("a sync failed")

// Sync syncs a file or a directory, and marks a failure as ErrSync.
func Sync(target interface{ Sync() error }) error {
	if err := target.Sync(); err != nil {
		return fmt.Errorf("%w: %w", ErrSync, err)
	}
	return nil
}

// TemporarySuffix ends the name of a file that Replace has not finished.
const TemporarySuffix = ".tmp"

// Replace gives a file new contents, durably, and so that a crash leaves either
// the old ones or the new.
func Replace(fs FS, name string, write func(io.Writer) error) error {
	file, err := fs.Create(name + TemporarySuffix)
	if err != nil {
		return err
	}
	if err = write(io.NewOffsetWriter(file, 0)); err == nil {
		err = Sync(file)
	}
	if err = errors.Join(err, file.Close()); err != nil {
		return errors.Join(err, fs.Remove(name+TemporarySuffix))
	}
	if err := fs.Rename(name+TemporarySuffix, name); err != nil {
		return err
	}
	return Sync(fs)
}

// WriteFile is Replace with the contents at hand.
func WriteFile(fs FS, name string, data []byte) error {
	return Replace(fs, name, func(w io.Writer) error {
		_, err := w.Write(data)
		return err
	})
}

// ReadFile returns a file's contents.
func ReadFile(fs FS, name string) ([]byte, error) {
	file, err := fs.Open(name)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	size, err := file.Size()
	if err != nil {
		return nil, err
	}
	data := make([]byte, size)
	_, err = io.ReadFull(io.NewSectionReader(file, 0, size), data)
	return data, err
}
