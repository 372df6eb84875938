package apply

import (
	"errors"
	"fmt"

	"github.com/carousel-log/carousel/internal/log/cluster"
	"github.com/carousel-log/carousel/internal/protocol/snapshot"
	"github.com/carousel-log/carousel/internal/storage/disk"
)

// restore gives the machine an image that has been verified.
func (a *applier[R]) restore(file *snapshot.File) error {
	if err := a.machine.Restore(file.Contents()); err != nil {
		return fmt.Errorf("the application cannot restore its state after %d entries: %w", file.Position, err)
	}
	a.position, a.lost, a.stuck = file.Position, false, false
	a.callers.skip(file.Position)
	a.adopt(file)
	return nil
}

// fetch moves the search for a state on. The node follows the log meanwhile, and
// keeps all of it, so no transfer or Restore is too slow.
func (a *applier[R]) fetch(ring *cluster.Ring, atLeast uint64) error {
	a.peers.seek(atLeast, a.images.sink)
	fetched, err := a.peers.step(ring)
	if fetched == nil && err == nil {
		return nil
	}
	var file *snapshot.File
	if err == nil {
		file, err = a.images.keep(fetched.Position)
	}
	switch {
	case err == nil:
		a.log.Info("restoring the application from a snapshot", "entries", file.Position, "bytes", file.Size)
		return a.restore(file)
	case errors.Is(err, disk.ErrSync):
		return err
	}
	a.log.Warn("cannot store a snapshot; trying again", "cause", err)
	a.images.dropDownload()
	return nil
}
