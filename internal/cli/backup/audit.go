// Package backup checks, copies and puts back a replica's whole directory.
package backup

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"

	"github.com/carousel-log/carousel/internal/log/cluster"
	"github.com/carousel-log/carousel/internal/protocol/snapshot"
	"github.com/carousel-log/carousel/internal/settings/config"
	"github.com/carousel-log/carousel/internal/storage/disk"
	"github.com/carousel-log/carousel/internal/storage/store"
)

// Progress hears how far a stage has got.
type Progress func(stage string, done, total uint64)

// A Report is a store's, with what was found of an application.
type Report struct {
	*store.Report
	Snapshots int // that are intact
}

// Audit checks the data of a stopped replica against a history that the caller trusts.
func Audit(ctx context.Context, dir string, history cluster.History, progress Progress) (*Report, error) {
	data := filepath.Join(dir, config.DataDir)
	if _, err := os.Stat(data); err != nil {
		return nil, fmt.Errorf("%s holds no replica's data: %w", dir, err)
	}
	// Any other failure to lock, as on a read-only disk, also keeps a replica out.
	if locked, err := disk.OpenDir(data); err == nil {
		defer locked.Close()
	} else if errors.Is(err, disk.ErrLocked) {
		return nil, fmt.Errorf("the replica in %s is running; stop it, or audit a backup of it", dir)
	}
	return audit(ctx, disk.Peek(data), history, progress)
}

func audit(ctx context.Context, data disk.FS, history cluster.History, progress Progress) (*Report, error) {
	found, err := store.Audit(ctx, data, history, func(done, total uint64) { progress("checking", done, total) })
	if err != nil {
		return nil, err
	}
	r := &Report{Report: found}
	positions, err := snapshot.Files(data)
	for _, position := range positions {
		if problem := checkSnapshot(data, position); problem != nil {
			r.Problems = append(r.Problems, problem)
		} else {
			r.Snapshots++
		}
	}
	// Only an application's check can explain these.
	if r.Unreplayed > 0 && len(positions) == 0 {
		r.Problems = append(r.Problems, fmt.Errorf("the last %d commits do not follow from the stored blocks", r.Unreplayed))
	}
	return r, err
}

func checkSnapshot(data disk.FS, position uint64) error {
	file, err := snapshot.OpenFile(data, position)
	if err != nil {
		return err
	}
	return errors.Join(file.Verify(), file.Close())
}
