package localcluster

import (
	"errors"
	"path/filepath"

	"github.com/carousel-log/carousel/internal/base/files"
	"github.com/carousel-log/carousel/internal/settings/config"
	"github.com/carousel-log/carousel/internal/storage/disk"
	"github.com/carousel-log/carousel/internal/storage/store"
)

// OpenData opens a replica's data directory in order to fill it. It may be a link
// or a mount. An empty one that is root's, as a new volume is, goes to the replica's owner.
func OpenData(dir string) (*disk.Dir, error) {
	path := filepath.Join(dir, config.DataDir)
	if err := files.MakeDir(path, 0o700); err != nil {
		return nil, err
	}
	if !holdsData(dir) {
		if err := files.Give(path, dir); err != nil {
			return nil, err
		}
	}
	return disk.OpenDir(path)
}

func holdsData(dir string) bool {
	names, _ := disk.Peek(filepath.Join(dir, config.DataDir)).Stored()
	return len(names) > 0
}

// Prepare gives a replica that has never run its empty store, unless it has one.
func Prepare(dir string) (prepared bool, err error) {
	replica, err := config.LoadReplica(dir)
	if err != nil || holdsData(dir) {
		return false, err
	}
	data, err := OpenData(dir)
	if err != nil {
		return false, err
	}
	return true, errors.Join(store.Create(data, replica.History.Identity()), data.Close())
}
