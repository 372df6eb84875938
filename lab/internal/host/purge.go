package host

import (
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"time"
)

const (
	purgeInterval = 2 * time.Second
	keptFiles     = 3
)

func purgeUntil(exited <-chan struct{}, dir, pattern string) {
	for {
		select {
		case <-exited:
			return
		case <-time.After(purgeInterval):
			purge(dir, pattern)
		}
	}
}

// purge does what it can. Files that stay are found by the guard on free space.
func purge(dir, pattern string) {
	names, _ := fs.Glob(os.DirFS(dir), pattern)
	written := map[string]time.Time{}
	for _, name := range names {
		if info, err := os.Stat(filepath.Join(dir, name)); err == nil {
			written[name] = info.ModTime()
		}
	}
	slices.SortFunc(names, func(a, b string) int { return written[b].Compare(written[a]) })
	for _, name := range names[min(keptFiles, len(names)):] {
		_ = os.Remove(filepath.Join(dir, name))
	}
}
