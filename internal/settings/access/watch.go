package access

import (
	"io/fs"
	"log/slog"
	"os"
	"sync"
	"time"
)

// retryPause lies between two attempts at files that failed to load. The cure, such as
// a new owner or a free descriptor, need not show as a change.
const retryPause = time.Second

// A watched value is made from files, and made again when one of them changes.
// It looks at each use, so a change holds from the very next one.
type watched[T any] struct {
	paths  []string
	load   func() (T, error)
	logger *slog.Logger

	mutex sync.Mutex
	seen  []fs.FileInfo // nil for a file that was missing
	value T
	// failure is why the files are not in force, as of triedAt.
	failure error
	triedAt time.Time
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
	w.refresh()
	return w.value
}

// trouble says why the value is not that of the files.
func (w *watched[T]) trouble() error {
	w.mutex.Lock()
	defer w.mutex.Unlock()
	w.refresh()
	return w.failure
}

func (w *watched[T]) refresh() {
	changed := w.changed()
	if !changed && (w.failure == nil || time.Since(w.triedAt) < retryPause) {
		return
	}
	value, err := w.load()
	if w.failure, w.triedAt = err, time.Now(); err == nil {
		w.logger.Info("reloaded", "file", w.paths[0])
		w.value = value
	} else if changed {
		w.logger.Warn("a changed file is unusable, so its earlier contents stay in force", "error", err)
	}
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
