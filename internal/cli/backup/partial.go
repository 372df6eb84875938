package backup

import (
	"crypto/rand"
	"errors"
	"os"
	"path/filepath"
	"strings"

	"github.com/carousel-log/carousel/internal/base/files"
	"github.com/carousel-log/carousel/internal/settings/config"
	"github.com/carousel-log/carousel/internal/storage/disk"
)

// partialMark is in the name of a backup until it is whole.
const partialMark = ".carousel-partial-"

// publish fills a private directory beside a path, and then gives it that name. The
// directory has the owner of like. Its data is locked meanwhile, which tells it from one that was abandoned.
func publish(path, like string, fill func(partial string, data *disk.Dir) error) (err error) {
	parent, partial := filepath.Dir(path), path+partialMark+rand.Text()[:8]
	if err := files.MakeDir(parent, 0o755); err != nil {
		return err
	}
	removeAbandoned(parent)
	if err := os.Mkdir(partial, 0o700); err != nil {
		return err
	}
	defer func() { err = errors.Join(err, os.RemoveAll(partial)) }()
	if err := files.Give(partial, like); err != nil {
		return err
	}
	data, err := disk.OpenDir(filepath.Join(partial, config.DataDir))
	if err != nil {
		return err
	}
	defer data.Close()
	if err := fill(partial, data); err != nil {
		return err
	}
	if err := os.Rename(partial, path); err != nil {
		return err
	}
	return files.SyncDir(parent)
}

// removeAbandoned deletes what killed backups left in a directory, under whatever
// name. One that cannot be deleted, as another user's, is not in the way.
func removeAbandoned(dir string) {
	entries, _ := os.ReadDir(dir)
	for _, entry := range entries {
		if !entry.IsDir() || !strings.Contains(entry.Name(), partialMark) {
			continue
		}
		partial := filepath.Join(dir, entry.Name())
		if data, err := disk.OpenDir(filepath.Join(partial, config.DataDir)); err == nil {
			_ = errors.Join(os.RemoveAll(partial), data.Close())
		}
	}
}
