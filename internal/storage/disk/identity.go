package disk

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
)

// ErrGone is wrapped when a path no longer leads to the file that was opened there.
// What is written to such a file would not be found by the next start.
var ErrGone = errors.New("was deleted, moved or replaced while in use")

// A named file remembers which file its path led to.
type named struct {
	path string
	info fs.FileInfo
}

func (n named) check() error {
	now, err := os.Stat(n.path)
	if errors.Is(err, fs.ErrNotExist) || err == nil && !os.SameFile(now, n.info) {
		return fmt.Errorf("%s %w", n.path, ErrGone)
	}
	return err
}

// Check returns an error unless the directory at the path is still the one that was
// locked. Every change to the directory checks so first, to leave its successor alone.
func (d *Dir) Check() error {
	if d.lock == nil {
		return nil
	}
	err := d.locked.check()
	if errors.Is(err, ErrGone) {
		return fmt.Errorf("the data directory %s %w", d.path, ErrGone)
	}
	return err
}

// Sync succeeds only if the file still has its name.
func (f file) Sync() error {
	if err := f.sync(); err != nil {
		return err
	}
	return f.name.check()
}
