package backup

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/carousel-log/carousel/internal/base/files"
	"github.com/carousel-log/carousel/internal/cli/localcluster"
	"github.com/carousel-log/carousel/internal/settings/config"
	"github.com/carousel-log/carousel/internal/storage/disk"
)

// Restore puts a backup's data into a directory that has none. Settings, keys and
// tokens that are still there stay, since they may be newer.
//
// The data directory may be a link or a mount, so it is filled and never replaced.
// A mark in it keeps a replica from starting, and tells the next restore that the files there are its own.
func Restore(ctx context.Context, from, dir string, progress Progress) (*Report, error) {
	saved, err := config.LoadReplica(from)
	if err != nil {
		return nil, fmt.Errorf("%s is not a backup: %w", from, err)
	}
	if err := cmp.Or(checkKey(saved, dir), checkCluster(saved, dir)); err != nil {
		return nil, err
	}
	data, err := openTarget(from, dir)
	if err != nil {
		return nil, err
	}
	defer data.Close()
	if err := data.begin(); err != nil {
		return nil, err
	}
	report, err := copyData(ctx, from, data.Dir, data.path, saved.History, progress)
	if err == nil {
		err = copyFiles(from, dir)
	}
	if err != nil {
		return nil, errors.Join(err, data.undo())
	}
	return report, data.end()
}

func checkKey(saved *config.Replica, dir string) error {
	key, err := config.LoadKey(filepath.Join(dir, config.KeyFile))
	switch {
	case errors.Is(err, fs.ErrNotExist):
		return nil
	case err == nil && !key.Equal(saved.Key):
		return fmt.Errorf("the backup is of member %d, and %s holds another member's key", saved.ID, dir)
	}
	return err
}

// checkCluster refuses a directory whose cluster.toml, which would be kept, is not that of this replica.
func checkCluster(saved *config.Replica, dir string) error {
	history, err := config.LoadCluster(filepath.Join(dir, config.ClusterFile))
	if err != nil {
		return nil //nolint:nilerr // A missing file is restored, and a start names any other fault.
	}
	if history.Identity() != saved.History.Identity() {
		return fmt.Errorf("%s holds the cluster.toml of another cluster than the backup's", dir)
	}
	for _, member := range history.Latest().Members {
		if localcluster.Exists(localcluster.ReplicaDir(dir, member.ID)) {
			return fmt.Errorf("%s holds a whole cluster; give one replica's directory, as in --dir %s", dir, localcluster.ReplicaDir(dir, saved.ID))
		}
	}
	return nil
}

// A target is the data directory that a restore fills.
type target struct {
	*disk.Dir
	path string
	made bool // by this restore
}

// openTarget gives a new directory the backup's owner, unless it has that of its parent.
func openTarget(from, dir string) (target, error) {
	path := filepath.Join(dir, config.DataDir)
	if _, err := os.Stat(dir); errors.Is(err, fs.ErrNotExist) {
		if err := errors.Join(files.MakeDir(dir, 0o700), files.Give(dir, from)); err != nil {
			return target{}, err
		}
	}
	_, missing := os.Lstat(path)
	data, err := localcluster.OpenData(dir)
	if errors.Is(err, disk.ErrLocked) {
		err = fmt.Errorf("%s is not empty: a replica or another restore is running in it; stop that first", path)
	}
	return target{data, path, missing != nil}, err
}

func (t target) mark() string { return filepath.Join(t.path, config.RestoringMark) }

// begin accepts a directory that is empty, or holds what an earlier restore left.
func (t target) begin() error {
	if _, err := os.Stat(t.mark()); err == nil {
		return t.empty()
	}
	if names, err := t.Stored(); err != nil {
		return err
	} else if len(names) > 0 {
		return fmt.Errorf("%s is not empty, and is never overwritten; move what it holds away", t.path)
	}
	return files.MakeNewDir(t.mark(), 0o700)
}

func (t target) empty() error {
	names, err := t.Stored()
	for _, name := range names {
		err = errors.Join(err, t.Remove(name))
	}
	return errors.Join(err, t.Sync())
}

// undo leaves the directory as it was found. The mark goes last.
func (t target) undo() error {
	if err := t.empty(); err != nil {
		return err
	}
	if t.made {
		return os.RemoveAll(t.path)
	}
	return t.end()
}

func (t target) end() error { return errors.Join(os.Remove(t.mark()), t.Sync()) }
