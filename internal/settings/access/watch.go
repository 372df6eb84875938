package access

import (
	"io/fs"
	"log/slog"
	"os"
	"sync"
)

// A watched value is made from files, and made again when one of them changes.
// It looks at each use, so a change holds from the very next one.
type watched[T any] struct {
	paths  []string
	load   func() (T, error)
	logger *slog.Logger

	mutex sync.Mutex
	seen  []fs.FileInfo // nil for a file that was missing
	value T
}

func watch[T any](logger *slog.Logger, load func() (T, error), paths ...string) (w *watched[T], err error) {
	w = &watched[T]{paths: paths, load: load, logger: logger, seen: make([]fs.FileInfo, len(paths))}
	w.changed()
	w.value, err = load()
	return w, err
}

// get keeps the last good value while the files are unusable, as they are
// between the replacement of a certificate and that of its key.
func (w *watched[T]) get() T {
	w.mutex.Lock()
	defer w.mutex.Unlock()
	if !w.changed() {
		return w.value
	}
	if value, err := w.load(); err != nil {
		w.logger.Warn("a changed file is unusable, so its earlier contents stay in force", "error", err)
	} else {
		w.logger.Info("reloaded", "file", w.paths[0])
		w.value = value
	}
	return w.value
}

func (w *watched[T]) changed() (changed bool) {
	for i, path := range w.paths {
		info, _ := os.Stat(path)
		changed = changed || !same(info, w.seen[i])
		w.seen[i] = info
	}
	return changed
}

func same(a, b fs.FileInfo) bool {
	if a == nil || b == nil {
		return a == nil && b == nil
	}
	return os.SameFile(a, b) && a.Size() == b.Size() && a.ModTime().Equal(b.ModTime())
}
