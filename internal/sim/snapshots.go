package sim

import (
	"log/slog"
	"time"

	"github.com/carousel-log/carousel/internal/base/codec"
	"github.com/carousel-log/carousel/internal/base/digest"
	"github.com/carousel-log/carousel/internal/log/cluster"
	"github.com/carousel-log/carousel/internal/log/ledger"
	"github.com/carousel-log/carousel/internal/log/wire"
	"github.com/carousel-log/carousel/internal/protocol/snapshot"
	"github.com/carousel-log/carousel/internal/storage/disk/memdisk"
	"github.com/carousel-log/carousel/internal/storage/store"
)

// pieceBytes is so small that every snapshot has several pieces.
const pieceBytes = 256

// trims reports whether replicas delete old entries, and so need snapshots.
func (s *settings) trims() bool { return s.store.Retention.Entries > 0 }

// A snapshotHost follows its machine from one engine to the next.
type snapshotHost struct{ machine *machine }

func (h snapshotHost) Now() time.Duration                       { return h.machine.Now() }
func (h snapshotHost) Send(to cluster.ID, message wire.Message) { h.machine.Send(to, message) }

func (m *machine) newSnapshots() *snapshot.Service {
	if !m.world.trims() {
		return nil
	}
	return snapshot.New(snapshot.Config{
		Host: snapshotHost{m}, Self: m.id, History: m.history, Verifier: m.world.keys, Logger: slog.New(pathCounter{m}), PieceBytes: pieceBytes,
	})
}

// stepSnapshots returns when it must run again.
func (p *process) stepSnapshots() time.Duration {
	m := p.machine
	next, verified := p.snapshots.Step(p.offered(), p.replica)
	p.store.Pin(p.snapshots.Pinned())
	if known := p.snapshots.History(); len(known) > len(m.history) {
		m.history = known
		m.world.after(0, func() { m.world.followMembers(m) })
	}
	if verified != nil {
		p.install(verified)
	}
	return next
}

func (p *process) install(verified *store.Snapshot) {
	m := p.machine
	m.end(time.Millisecond)
	err := p.store.Close()
	if err == nil && verified.State.Header.Height > p.height() {
		m.world.paths["installed a snapshot"]++
		err = store.Install(m.files, m.storeOptions(), *verified)
	}
	if err != nil {
		m.stopOnError(err)
		return
	}
	m.launch(&process{machine: m, born: p.born, snapshots: p.snapshots})
}

// offered returns the store that snapshots are cut from. A liar's has a false retry
// table, which no certificate covers.
func (p *process) offered() *store.Store {
	m := p.machine
	if m.liar == nil || !m.liar.forgesSnapshots || p.ledger.Head().Block.Length == 0 {
		return p.store
	}
	if p.forged == nil || p.forged.Reader().Certificate().Header.Height != p.height() {
		forged, files := p.store.Snapshot(), memdisk.New(0)
		state := codec.Marshal(forged.State)
		state[len(state)-1]++
		forged.State = new(ledger.State)
		if codec.Unmarshal(state, forged.State) != nil || store.Install(files, m.storeOptions(), forged) != nil {
			return p.store
		}
		if p.forged, _, _ = store.Open(files, m.storeOptions()); p.forged == nil {
			return p.store
		}
	}
	return p.forged
}

// checkState compares a replica's whole ledger with the first that was seen at its height.
func (c *checker) checkState(m *machine) {
	if !c.world.trims() || !m.correct() {
		return
	}
	state := digest.Of(c.world.encoded(m.ledger.State()))
	if first, seen := c.states[m.height()]; !seen {
		c.states[m.height()] = state
	} else if first != state {
		c.world.violate(Agreement, "%s has another retry table or other lanes at height %d than the others had", m.name, m.height())
	}
}
