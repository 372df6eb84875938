package store

import (
	"slices"

	"github.com/carousel-log/carousel/internal/log/wire"
	"github.com/carousel-log/carousel/internal/storage/disk"
)

// restoredName is an empty file that marks an old copy until it is opened.
const restoredName = "restored"

// MarkRestored records that a closed store is an old copy, which has forgotten later votes.
func MarkRestored(directory disk.FS) error { return disk.WriteFile(directory, restoredName, nil) }

// noteRestored follows a replay, whose votes would otherwise count as cast since the loss.
func (s *Store) noteRestored() (bool, error) {
	names, err := s.options.fs.List()
	restored := slices.Contains(names, restoredName)
	if restored {
		s.voteLoss, s.latest.promise.Voted = voteLoss{lost: true}, wire.BlockID{}
	}
	return restored, err
}

// keepRestored removes the mark once the second checkpoint has it too.
func (s *Store) keepRestored() error {
	if err := s.checkpointNow(); err != nil {
		return err
	}
	if err := s.options.fs.Remove(restoredName); err != nil {
		return err
	}
	return disk.Sync(s.options.fs)
}
