package backup

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/carousel-log/carousel/internal/base/files"
	"github.com/carousel-log/carousel/internal/log/cluster"
	"github.com/carousel-log/carousel/internal/settings/config"
	"github.com/carousel-log/carousel/internal/storage/disk"
	"github.com/carousel-log/carousel/internal/storage/store"
)

// companions lie beside the data. Those that a replica cannot load without come last.
var companions = []string{
	config.MemberFile, config.TokensFile, config.CertificateFile, config.CertificateKeyFile,
	config.KeyFile, config.ClusterFile, config.ReplicaFile,
}

// Save copies the directory of a replica that may be running to a new one, which
// appears only once it has passed an audit.
func Save(ctx context.Context, dir, to string, progress Progress) (report *Report, err error) {
	replica, err := config.LoadReplica(dir)
	if err != nil {
		return nil, err
	}
	if _, err := os.Lstat(to); err == nil {
		return nil, fmt.Errorf("%s already exists, and is never overwritten; choose a new name", to)
	}
	err = publish(to, func(partial string) error {
		if report, err = copyData(ctx, dir, filepath.Join(partial, config.DataDir), replica.History, progress); err != nil {
			return err
		}
		return copyFiles(dir, partial)
	})
	return report, err
}

// Restore puts a backup's data into a directory that has none. Settings, keys and
// tokens that are still there stay, since they may be newer.
func Restore(ctx context.Context, from, dir string, progress Progress) (report *Report, err error) {
	saved, err := config.LoadReplica(from)
	if err != nil {
		return nil, fmt.Errorf("%s is not a backup: %w", from, err)
	}
	if err := errors.Join(checkOwner(saved, dir), clearData(dir)); err != nil {
		return nil, err
	}
	err = publish(filepath.Join(dir, config.DataDir), func(partial string) error {
		if report, err = copyData(ctx, from, partial, saved.History, progress); err != nil {
			return err
		}
		return copyFiles(from, dir)
	})
	return report, err
}

func checkOwner(saved *config.Replica, dir string) error {
	key, err := config.LoadKey(filepath.Join(dir, config.KeyFile))
	switch {
	case errors.Is(err, fs.ErrNotExist):
		return nil
	case err == nil && !key.Equal(saved.Key):
		return fmt.Errorf("the backup is of member %d, and %s holds another member's key", saved.ID, dir)
	}
	return err
}

// clearData accepts a data directory that is missing or empty.
func clearData(dir string) error {
	data := filepath.Join(dir, config.DataDir)
	if entries, _ := os.ReadDir(data); len(entries) > 0 {
		return fmt.Errorf("%s is not empty, and is never overwritten; stop the replica and move that directory away", data)
	}
	if err := os.Remove(data); err != nil && !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	return nil
}

// publish fills a private directory beside a path, and then gives it that name.
func publish(path string, fill func(partial string) error) error {
	parent := filepath.Dir(filepath.Clean(path))
	if err := os.MkdirAll(parent, 0o700); err != nil {
		return err
	}
	partial, err := os.MkdirTemp(parent, filepath.Base(path)+".partial-")
	if err != nil {
		return err
	}
	if err = fill(partial); err == nil {
		err = os.Rename(partial, path)
	}
	if err != nil {
		return errors.Join(err, os.RemoveAll(partial))
	}
	return errors.Join(files.SyncDir(parent), files.SyncDir(filepath.Dir(parent)))
}

func copyData(ctx context.Context, dir, to string, history cluster.History, progress Progress) (*Report, error) {
	copied, err := disk.OpenDir(to)
	if err != nil {
		return nil, err
	}
	defer copied.Close()
	from := filepath.Join(dir, config.DataDir)
	if err := store.Backup(ctx, disk.Peek(from), copied, func(done, total uint64) { progress("copying", done, total) }); err != nil {
		return nil, err
	}
	report, err := audit(ctx, disk.Peek(to), history, progress)
	if err == nil {
		err = errors.Join(report.Problems...)
	}
	if err != nil {
		return nil, fmt.Errorf("the copy of %s fails its audit, so it was not kept: %w", from, err)
	}
	return report, nil
}

// copyFiles leaves alone those that are there already.
func copyFiles(from, to string) error {
	for _, name := range companions {
		info, err := os.Stat(filepath.Join(from, name))
		if _, present := os.Lstat(filepath.Join(to, name)); present == nil || errors.Is(err, fs.ErrNotExist) {
			continue
		}
		data, reading := os.ReadFile(filepath.Join(from, name))
		if err := errors.Join(err, reading); err != nil {
			return err
		}
		if err := config.WriteFile(filepath.Join(to, name), data, info.Mode().Perm()); err != nil {
			return err
		}
	}
	return nil
}
