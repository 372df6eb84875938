package replica

import (
	"errors"
	"fmt"
	"time"

	"github.com/carousel-log/carousel/internal/base/sign"
	"github.com/carousel-log/carousel/internal/log/cluster"
	"github.com/carousel-log/carousel/internal/log/wire"
	"github.com/carousel-log/carousel/internal/protocol/chain"
	"github.com/carousel-log/carousel/internal/protocol/ring"
	"github.com/carousel-log/carousel/internal/storage/disk"
	"github.com/carousel-log/carousel/internal/storage/store"
)

const (
	spacePoll = time.Second
	// spaceFile is written to see whether the largest batch would fit.
	spaceFile  = "space" + disk.TemporarySuffix
	spaceBytes = 2 * wire.MaxRequestBytes
)

var errNoStore = errors.New("this replica's store is not open")

// recoverable reports whether opening the store again may cure err. After a
// failed sync, for lack of space or not, nobody knows what the disk holds.
func recoverable(err error) bool { return disk.IsFull(err) && !errors.Is(err, disk.ErrSync) }

func (s *Server) storeOptions() store.Options {
	kept := s.config.Replica.Retention
	return store.Options{
		History: s.config.Replica.History, Verifier: sign.Ed25519, Check: s.config.Check, Logger: s.config.Logger,
		Retention: store.Retention{Bytes: uint64(kept.Bytes), Entries: kept.Entries}, Pinned: true,
	}
}

func (s *Server) openStore() error {
	opened, recovered, err := store.Open(s.config.FS, s.storeOptions())
	if err != nil {
		return fmt.Errorf("cannot open the store: %w", err)
	}
	s.mutex.Lock()
	defer s.mutex.Unlock()
	s.store, s.recovered, s.ledger, s.trouble = opened, recovered, recovered.Ledger, nil
	s.ring.Store(s.ledger.Ring())
	s.head.publish(recovered.Certificate)
	return nil
}

// closeStore needs swapping, and no engine or sync under way.
func (s *Server) closeStore() error {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	if s.store == nil {
		return nil
	}
	closing := s.store
	s.store = nil
	return closing.Close()
}

// startEngine needs the mutex, and a store that has just been opened.
func (s *Server) startEngine() {
	h, signer := host{s.network, s}, sign.NewSigner(s.config.Replica.Key)
	if s.ledger.Ring().Protocol == cluster.ProtocolChain {
		s.engine = chain.New(chain.Config{
			Host: h, Signer: signer, Store: s.store, Recovered: s.recovered, Check: s.config.Check, Logger: s.config.Logger,
		})
	} else {
		s.engine = ring.New(ring.Config{
			Host: h, Signer: signer, Store: s.store, Recovered: s.recovered, Check: s.config.Check, Logger: s.config.Logger,
			MaxTimeout: s.config.Replica.MaxTimeout.Duration,
		})
	}
	s.recovered = nil
	s.followMembers()
	s.step()
}

// stopEngine needs the mutex.
func (s *Server) stopEngine() {
	if s.engine != nil {
		s.lastStatus, s.engine = s.status(), nil
	}
}

// diskFailed stops an engine whose disk gave an error. It needs the mutex.
func (s *Server) diskFailed(err error) {
	s.stopEngine()
	if recoverable(err) {
		s.awaitSpace(err)
	} else {
		s.trouble = fmt.Errorf("the replica stopped, since it cannot trust its disk: %w", err)
		s.fail(s.trouble)
	}
	s.admit()
}

// awaitSpace needs the mutex. Reads go on meanwhile, if the store is open.
func (s *Server) awaitSpace(err error) {
	s.trouble = fmt.Errorf("the disk is full: %w", err)
	s.config.Logger.Error("the disk is full; this replica does not vote until there is space", "cause", err)
	s.repairs.Go(func() {
		poll := time.NewTicker(spacePoll)
		defer poll.Stop()
		for {
			select {
			case <-s.life.Done():
				return
			case <-poll.C:
			}
			if s.hasSpace() {
				if s.Replace(func(disk.FS) error { return nil }) == nil {
					s.config.Logger.Info("the disk has space again")
				}
				return
			}
		}
	})
}

func (s *Server) hasSpace() bool {
	file, err := s.config.FS.Create(spaceFile)
	if err != nil {
		return false
	}
	block := make([]byte, 64<<10)
	for offset := 0; offset < spaceBytes && err == nil; offset += len(block) {
		_, err = file.WriteAt(block, int64(offset))
	}
	return errors.Join(err, file.Close(), s.config.FS.Remove(spaceFile)) == nil
}

// Replace stops the engine, closes the store, lets change work on its files, and
// starts afresh from them, whether or not change fails.
func (s *Server) Replace(change func(disk.FS) error) error {
	s.swapping.Lock()
	defer s.swapping.Unlock()
	s.mutex.Lock()
	s.stopEngine()
	s.mutex.Unlock()
	if s.syncs.Wait(); s.life.Err() != nil {
		return errStopping
	}
	var changed error
	err := s.closeStore()
	if err == nil || recoverable(err) {
		changed = change(s.config.FS)
		err = s.openStore()
	}
	s.mutex.Lock()
	defer s.mutex.Unlock()
	if err != nil {
		s.diskFailed(err)
	} else if s.life.Err() == nil {
		// Peers believe that the old engine has what they sent. New links make them start over.
		s.startEngine()
		s.mesh.Reset()
	}
	return errors.Join(changed, err)
}

// WithStore lends the store to use, which must be quick: the engine waits for it.
func (s *Server) WithStore(use func(*store.Store) error) error {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	if s.store == nil {
		return errNoStore
	}
	defer s.step()
	return use(s.store)
}
