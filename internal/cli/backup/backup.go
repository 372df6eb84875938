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
	to = filepath.Clean(to)
	if _, err := os.Lstat(to); err == nil {
		return nil, fmt.Errorf("%s already exists, and is never overwritten; choose a new name", to)
	}
	if inside(to, filepath.Join(dir, config.DataDir)) {
		return nil, fmt.Errorf("%s is inside the data that it copies, and would be lost with it; choose another place", to)
	}
	err = publish(to, dir, func(partial string, data *disk.Dir) error {
		if report, err = copyData(ctx, dir, data, filepath.Join(partial, config.DataDir), replica.History, progress); err != nil {
			return err
		}
		return copyFiles(dir, partial)
	})
	return report, err
}

// inside reports whether a path, which need not exist, lies below a directory.
func inside(path, dir string) bool {
	outer, missing := os.Stat(dir)
	path, err := filepath.Abs(path)
	for ; err == nil && missing == nil && path != filepath.Dir(path); path = filepath.Dir(path) {
		if info, err := os.Stat(path); err == nil && os.SameFile(info, outer) {
			return true
		}
	}
	return false
}

// copyData copies the data of the replica in dir, and audits the copy, whose path is to.
func copyData(ctx context.Context, dir string, copied disk.FS, to string, history cluster.History, progress Progress) (*Report, error) {
	from := filepath.Join(dir, config.DataDir)
	if err := store.Backup(ctx, disk.Peek(from), copied, func(done, total uint64) { progress("copying", done, total) }); err != nil {
		return nil, err
	}
	report, err := audit(ctx, disk.Peek(to), history, progress)
	if ctx.Err() != nil {
		return nil, context.Cause(ctx)
	} else if err == nil {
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
		data, reading := files.Read(filepath.Join(from, name))
		if err := errors.Join(err, reading); err != nil {
			return err
		}
		if err := files.Replace(filepath.Join(to, name), data, info.Mode().Perm()); err != nil {
			return err
		}
	}
	return nil
}
