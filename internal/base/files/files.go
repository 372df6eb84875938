// Package files makes files and directories that outlast a crash, and that the
// owner of their directory can use even if root made them.
package files

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"runtime"
)

// Open is os.OpenFile, except that a file which root creates belongs to the owner of its directory.
func Open(path string, flags int, mode fs.FileMode) (*os.File, error) {
	if flags&os.O_CREATE != 0 && isRoot() {
		if file, err := createFor(path, flags, mode); !errors.Is(err, fs.ErrExist) {
			return file, err
		}
	}
	return os.OpenFile(path, flags, mode)
}

// createFor gives away only a file that it has just made, in a directory that it
// holds open. So no link can lead it to give away another.
func createFor(path string, flags int, mode fs.FileMode) (*os.File, error) {
	dir, err := os.OpenRoot(filepath.Dir(path))
	if err != nil {
		return nil, err
	}
	defer dir.Close()
	parent, err := dir.Stat(".")
	if err != nil {
		return nil, err
	}
	if ownerOf(parent).isRoot() {
		return os.OpenFile(path, flags, mode)
	}
	file, err := dir.OpenFile(filepath.Base(path), flags|os.O_EXCL, mode)
	if err != nil {
		return nil, fmt.Errorf("in %s: %w", dir.Name(), err)
	}
	if err := ownerOf(parent).take(file); err != nil {
		return nil, errors.Join(err, file.Close(), dir.Remove(filepath.Base(path)))
	}
	return file, nil
}

// Touch makes an empty private file, such as a lock, unless there is one.
func Touch(path string) error {
	file, err := Open(path, os.O_RDONLY|os.O_CREATE, 0o600)
	if err != nil {
		return err
	}
	return file.Close()
}

// MakeDir makes a directory and its parents unless they exist. It syncs each
// parent, since a new directory's own name is no more durable than a file's.
func MakeDir(path string, mode fs.FileMode) error {
	path = filepath.Clean(path)
	if _, err := os.Stat(path); !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	if err := MakeDir(filepath.Dir(path), 0o755); err != nil {
		return err
	}
	if target, err := os.Readlink(path); err == nil {
		return fmt.Errorf("%s is a link to %s, which does not exist; mount its volume, or make that directory", path, target)
	}
	if err := MakeNewDir(path, mode); !errors.Is(err, fs.ErrExist) {
		return err
	}
	return nil
}

// MakeNewDir makes one directory durably, and fails if its name is taken.
func MakeNewDir(path string, mode fs.FileMode) error {
	if err := os.Mkdir(path, mode); err != nil {
		return err
	}
	parent := filepath.Dir(filepath.Clean(path))
	return errors.Join(Give(path, parent), SyncDir(parent))
}

// SyncDir makes the names in a directory durable.
func SyncDir(path string) error {
	if runtime.GOOS == "windows" {
		return nil // It cannot sync a directory.
	}
	dir, err := os.Open(path)
	if err != nil {
		return err
	}
	return errors.Join(dir.Sync(), dir.Close())
}
