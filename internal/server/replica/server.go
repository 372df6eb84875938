// Package replica runs one replica in a process: it joins an engine to a store, to
// links with the other members, and to the service for clients.
//
// There is no event loop. One mutex guards the engine and the store, and whoever
// has an event, such as a link's reader, takes it and drives the engine itself.
package replica

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net"
	"runtime"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/carousel-log/carousel/internal/base/digest"
	"github.com/carousel-log/carousel/internal/log/cluster"
	"github.com/carousel-log/carousel/internal/log/ledger"
	"github.com/carousel-log/carousel/internal/log/wire"
	"github.com/carousel-log/carousel/internal/protocol/engine"
	"github.com/carousel-log/carousel/internal/server/api"
	"github.com/carousel-log/carousel/internal/server/metrics"
	"github.com/carousel-log/carousel/internal/server/transport"
	"github.com/carousel-log/carousel/internal/settings/config"
	"github.com/carousel-log/carousel/internal/storage/disk"
	"github.com/carousel-log/carousel/internal/storage/store"
)

// A Config describes a node. Only Replica is required.
type Config struct {
	Replica *config.Replica
	Check   ledger.Check
	Logger  *slog.Logger
	Version string // of the program, for status
	// Pinned makes retention keep every entry until Pin is called.
	Pinned bool
	// FS stands in for the replica's data directory.
	FS disk.FS
	// The listeners stand in for the replica's addresses. The node closes them.
	PeerListener, ClientListener, AdminListener net.Listener
	// WrapNetwork stands between the engine and the links.
	WrapNetwork func(engine.Network) engine.Network
}

// A Server is one replica. It is an api.Backend.
type Server struct {
	config  Config
	mesh    *transport.Mesh
	network engine.Network
	hashers *hashers
	metrics *metrics.Timings
	servers servers
	closers []io.Closer // of what Open took, in order

	// These do not change once the node runs.
	services   map[wire.Topic]func(from cluster.ID, body []byte)
	annotators []func(*api.Status)

	life    context.Context // its cause is why the node stopped
	fail    context.CancelCauseFunc
	syncs   sync.WaitGroup
	repairs sync.WaitGroup
	// swapping is held while the store is closed and opened again, and shared by its readers.
	swapping sync.RWMutex
	ring     atomic.Pointer[cluster.Ring]
	head     atomic.Pointer[head]

	mutex       sync.Mutex
	clock       *clock
	engine      engine.Engine // nil while none runs
	store       *store.Store
	recovered   *store.Recovered // until the engine starts
	ledger      *ledger.Ledger
	lastStatus  api.Status // stands while no engine runs
	trouble     error      // why the disk cannot be used
	history     cluster.History
	formerUntil time.Duration
	applicants  []*applicant // one for each caller who waits in Submit
	waiters     map[digest.Digest][]waiter
	sweptAt     time.Duration
	draining    bool
	snapshots   snapshots
}

// Open takes the replica's directory and ports, and recovers its store. The
// caller must then call Run, or else Close.
func Open(c Config) (*Server, error) {
	if c.Logger == nil {
		c.Logger = slog.New(slog.DiscardHandler)
	}
	n := &Server{
		config: c, hashers: newHashers(runtime.GOMAXPROCS(0)), metrics: metrics.NewTimings(), history: c.Replica.History,
		services: map[wire.Topic]func(cluster.ID, []byte){}, waiters: map[digest.Digest][]waiter{},
	}
	n.life, n.fail = context.WithCancelCause(context.Background())
	n.head.Store(&head{later: make(chan struct{})})
	for _, step := range []func() error{n.openDirectory, n.openMesh, n.openClientServer, n.openAdminServer, n.openSnapshots, n.openStore} {
		if err := step(); err != nil {
			return nil, errors.Join(err, n.Close())
		}
	}
	return n, nil
}

func (n *Server) openDirectory() error {
	if n.config.FS != nil {
		return nil
	}
	dir, err := disk.OpenDir(n.config.Replica.Path(config.DataDir))
	if err == nil {
		n.config.FS, n.closers = dir, append(n.closers, dir)
	}
	return err
}

func (n *Server) listen(given net.Listener, purpose, address string) (listener net.Listener, err error) {
	if listener = given; listener == nil {
		if listener, err = net.Listen("tcp", address); err != nil {
			return nil, fmt.Errorf("cannot listen for %s: %w", purpose, err)
		}
	}
	n.closers = append(n.closers, listener)
	return listener, nil
}

func (n *Server) openMesh() error {
	r := n.config.Replica
	listener, err := n.listen(n.config.PeerListener, "members (peer_listen)", r.PeerListen)
	if err != nil {
		return err
	}
	n.mesh, err = transport.New(transport.Config{
		Cluster: r.History.Identity(), Key: r.Key, Listener: listener, Handler: links{n}, Logger: n.config.Logger,
	})
	if n.network = n.mesh; n.config.WrapNetwork != nil {
		n.network = n.config.WrapNetwork(n.mesh)
	}
	return err
}

// Close gives back what Open took. Run does so itself.
func (n *Server) Close() (err error) {
	n.fail(errStopping)
	n.servers.stop()
	n.swapping.Lock()
	defer n.swapping.Unlock()
	err = n.closeStore()
	for _, closer := range slices.Backward(n.closers) {
		if failure := closer.Close(); !errors.Is(failure, net.ErrClosed) {
			err = errors.Join(err, failure)
		}
	}
	n.closers = nil
	return err
}

// Run serves until ctx ends, and then hands over and drains. It returns early,
// with the cause, if the disk fails in a way that only a restart may follow.
func (n *Server) Run(ctx context.Context) error {
	n.mutex.Lock()
	n.clock = newClock(n.wake)
	n.startEngine()
	n.mutex.Unlock()
	n.mesh.Start()
	n.servers.start(n.fail)
	n.announce()
	select {
	case <-ctx.Done():
		n.drain()
	case <-n.life.Done():
	}
	n.servers.stop()
	n.mutex.Lock()
	n.fail(errStopping)
	n.stopEngine()
	n.clock.timer.Stop()
	n.mutex.Unlock()
	n.mesh.Close()
	n.repairs.Wait()
	n.syncs.Wait()
	if cause := context.Cause(n.life); !errors.Is(cause, errStopping) {
		_ = n.Close() // the first failure is the one to report
		return cause
	}
	return n.Close()
}

func (n *Server) announce() {
	s, log := n.Status(), n.config.Logger
	log.Info("serving", "clients", n.config.Replica.ClientListen, "protocol", s.Ring.Protocol.String(),
		"voters", s.Ring.Size(), "faults_tolerated", s.Ring.Faulty(), "entries", s.Length)
}
