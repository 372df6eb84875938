package replica

import (
	"errors"
	"math"

	"github.com/carousel-log/carousel/internal/base/sign"
	"github.com/carousel-log/carousel/internal/log/cluster"
	"github.com/carousel-log/carousel/internal/log/wire"
	"github.com/carousel-log/carousel/internal/protocol/engine"
	"github.com/carousel-log/carousel/internal/protocol/snapshot"
	"github.com/carousel-log/carousel/internal/storage/disk"
	"github.com/carousel-log/carousel/internal/storage/store"
)

// snapshots is the node's part in serving and fetching them. It needs the mutex.
type snapshots struct {
	*snapshot.Service
	installing bool
	pinned     uint64 // by the application
}

func (n *Server) openSnapshots() error {
	r := n.config.Replica
	n.snapshots.Service = snapshot.New(snapshot.Config{
		Host: host{n.network, n}, Self: r.ID, History: r.History, Verifier: sign.Ed25519, Logger: n.config.Logger,
	})
	n.Handle(wire.TopicSnapshot, func(from cluster.ID, body []byte) {
		n.drive(func(engine.Engine) { n.snapshots.Receive(n.store, from, body) })
	})
	if n.config.Pinned {
		return nil
	}
	n.snapshots.pinned = math.MaxUint64
	// Without the application's check, this replica would not give blocks the same entries as the others.
	files, err := snapshot.Files(n.config.FS)
	if len(files) > 0 {
		return errors.New("the directory belongs to an application that embeds its replica; start that application instead")
	}
	return err
}

// stepSnapshots needs the mutex, and an engine.
func (n *Server) stepSnapshots() {
	s := &n.snapshots
	if s.installing {
		return
	}
	next, verified := s.Step(n.store, n.engine)
	n.clock.ringBy(next)
	n.store.Pin(min(s.pinned, s.Pinned()))
	if len(s.History()) > len(n.history) {
		n.history = s.History()
		n.followMembers()
	}
	if verified != nil {
		s.installing = true
		n.repairs.Go(func() { n.install(verified) })
	}
}

func (n *Server) install(verified *store.Snapshot) {
	err := n.Replace(func(fs disk.FS) error { return store.Install(fs, n.storeOptions(), *verified) })
	switch {
	case err == nil:
		n.config.Logger.Info("installed a snapshot", "first_index", verified.State.Header.Length)
	case errors.Is(err, disk.ErrSync):
		n.fail(err)
	case !errors.Is(err, errStopping):
		n.config.Logger.Warn("cannot install a snapshot", "cause", err)
	}
	n.mutex.Lock()
	defer n.mutex.Unlock()
	n.snapshots.installing = false
}

// Pin makes retention keep the entries from an index on, which the application still needs.
func (n *Server) Pin(index uint64) {
	n.mutex.Lock()
	defer n.mutex.Unlock()
	n.snapshots.pinned = index
}
