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

func (n *Server) storeOptions() store.Options {
	kept := n.config.Replica.Retention
	return store.Options{
		History: n.config.Replica.History, Verifier: sign.Ed25519, Check: n.config.Check, Logger: n.config.Logger,
		Retention: store.Retention{Bytes: uint64(kept.Bytes), Entries: kept.Entries}, Pinned: true,
	}
}

func (n *Server) openStore() error {
	opened, recovered, err := store.Open(n.config.FS, n.storeOptions())
	if err != nil {
		return fmt.Errorf("cannot open the store: %w", err)
	}
	n.mutex.Lock()
	defer n.mutex.Unlock()
	n.store, n.recovered, n.ledger, n.trouble = opened, recovered, recovered.Ledger, nil
	n.ring.Store(n.ledger.Ring())
	n.publish(recovered.Certificate)
	return nil
}

// closeStore needs swapping, and no engine or sync under way.
func (n *Server) closeStore() error {
	n.mutex.Lock()
	defer n.mutex.Unlock()
	if n.store == nil {
		return nil
	}
	closing := n.store
	n.store = nil
	return closing.Close()
}

// startEngine needs the mutex, and a store that has just been opened.
func (n *Server) startEngine() {
	h, signer := host{n.network, n}, sign.NewSigner(n.config.Replica.Key)
	if n.ledger.Ring().Protocol == cluster.ProtocolChain {
		n.engine = chain.New(chain.Config{
			Host: h, Signer: signer, Store: n.store, Recovered: n.recovered, Check: n.config.Check, Logger: n.config.Logger,
		})
	} else {
		n.engine = ring.New(ring.Config{
			Host: h, Signer: signer, Store: n.store, Recovered: n.recovered, Check: n.config.Check, Logger: n.config.Logger,
			MaxTimeout: n.config.Replica.MaxTimeout.Duration,
		})
	}
	n.recovered = nil
	n.followMembers()
	n.step()
}

// stopEngine needs the mutex.
func (n *Server) stopEngine() {
	if n.engine != nil {
		n.lastStatus, n.engine = n.status(), nil
	}
}

// stumble stops an engine whose disk gave an error. It needs the mutex.
func (n *Server) stumble(err error) {
	n.stopEngine()
	if recoverable(err) {
		n.awaitSpace(err)
	} else {
		n.trouble = fmt.Errorf("the replica stopped, since it cannot trust its disk: %w", err)
		n.fail(n.trouble)
	}
	n.admit()
}

// awaitSpace needs the mutex. Reads go on meanwhile, if the store is open.
func (n *Server) awaitSpace(err error) {
	n.trouble = fmt.Errorf("the disk is full: %w", err)
	n.config.Logger.Error("the disk is full; this replica does not vote until there is space", "cause", err)
	n.repairs.Go(func() {
		poll := time.NewTicker(spacePoll)
		defer poll.Stop()
		for {
			select {
			case <-n.life.Done():
				return
			case <-poll.C:
			}
			if n.hasSpace() {
				if n.Replace(func(disk.FS) error { return nil }) == nil {
					n.config.Logger.Info("the disk has space again")
				}
				return
			}
		}
	})
}

func (n *Server) hasSpace() bool {
	file, err := n.config.FS.Create(spaceFile)
	if err != nil {
		return false
	}
	block := make([]byte, 64<<10)
	for offset := 0; offset < spaceBytes && err == nil; offset += len(block) {
		_, err = file.WriteAt(block, int64(offset))
	}
	return errors.Join(err, file.Close(), n.config.FS.Remove(spaceFile)) == nil
}

// Replace stops the engine, closes the store, lets change work on its files, and
// starts afresh from them, whether or not change fails.
func (n *Server) Replace(change func(disk.FS) error) error {
	n.swapping.Lock()
	defer n.swapping.Unlock()
	n.mutex.Lock()
	n.stopEngine()
	n.mutex.Unlock()
	if n.syncs.Wait(); n.life.Err() != nil {
		return errStopping
	}
	var changed error
	err := n.closeStore()
	if err == nil || recoverable(err) {
		changed = change(n.config.FS)
		err = n.openStore()
	}
	n.mutex.Lock()
	defer n.mutex.Unlock()
	if err != nil {
		n.stumble(err)
	} else if n.life.Err() == nil {
		// Peers believe that the old engine has what they sent. New links make them start over.
		n.startEngine()
		n.mesh.Reset()
	}
	return errors.Join(changed, err)
}

// WithStore lends the store to use, which must be quick: the engine waits for it.
func (n *Server) WithStore(use func(*store.Store) error) error {
	n.mutex.Lock()
	defer n.mutex.Unlock()
	if n.store == nil {
		return errNoStore
	}
	defer n.step()
	return use(n.store)
}
