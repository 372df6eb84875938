package store

import (
	"errors"

	"github.com/carousel-log/carousel/internal/log/ledger"
	"github.com/carousel-log/carousel/internal/log/wire"
	"github.com/carousel-log/carousel/internal/storage/disk"
)

// A Snapshot is all that a replica needs to go on from a block without the entries before it.
type Snapshot struct {
	State       *ledger.State
	Certificate *wire.Certificate // of the state's block
	Transitions []wire.Transition
}

// Snapshot returns the last commit. It stays as it is while the store moves on.
func (s *Store) Snapshot() Snapshot {
	return Snapshot{s.ledger.State(), s.reader.Certificate(), s.reader.Transitions()}
}

// Install moves a closed store on to a snapshot, which the caller has verified.
// The promise stays. The old entries are deleted only once the snapshot is durable.
func Install(fs disk.FS, options Options, snapshot Snapshot) error {
	options.Retention = Retention{}
	s, _, err := Open(fs, options)
	if err != nil {
		return err
	}
	c, err := s.prepareCheckpoint()
	if err = errors.Join(err, s.closeFiles()); err != nil {
		return err
	}
	state := snapshot.State
	if state.Header.Height <= c.state.Header.Height {
		return errors.New("the snapshot is not ahead of the log")
	}
	if err := saveRequests(fs, state, s.requests); err != nil {
		return err
	}
	c.state, c.certificate, c.transitions = state, snapshot.Certificate, snapshot.Transitions
	if c.base = (base{state.Header.Height, c.rows, c.synced, state.Frontier}); len(c.pending) > 0 {
		c.base.offset = c.pending[0].Offset
	}
	for range checkpointNames {
		if _, err := c.write(fs); err != nil {
			return err
		}
		c.serial++
	}
	return nil
}
