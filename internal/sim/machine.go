package sim

import (
	"errors"
	"fmt"
	"log/slog"
	"time"

	"github.com/carousel-log/carousel/internal/base/sign"
	"github.com/carousel-log/carousel/internal/log/cluster"
	"github.com/carousel-log/carousel/internal/protocol/ring"
	"github.com/carousel-log/carousel/internal/storage/disk"
	"github.com/carousel-log/carousel/internal/storage/disk/memdisk"
	"github.com/carousel-log/carousel/internal/storage/store"
)

// A machine is a disk, a network card and at most one running replica.
type machine struct {
	world   *world
	index   int
	name    string
	id      cluster.ID
	signer  sign.Signer
	history cluster.History // what its cluster file holds

	files      disk.FS
	disk       *memdisk.Disk // the files, unless the payload is shared
	syncFailed bool          // its disk was made to fail, so an error from it is no surprise
	rotten     bool          // bytes on its disk were changed
	forgot     bool          // it lost its disk, and may contradict itself
	clearedIn  uint64        // the epoch from which it is no suspect any more
	liar       *liar         // nil for a correct replica
	powered    bool          // without a process it refuses connections, and is not silent
	off        int           // the faults that keep it from starting
	retired    bool          // it stays off for good

	slowness   time.Duration // added to each message that it sends or gets
	proxied    time.Duration // added to each message that it sends, where no kernel sees it
	slowSync   time.Duration // added to each sync
	hungUntil  time.Duration // no sync ends before this
	barriers   map[*machine]int
	uplink     uplink
	downlinkAt time.Duration // when its downlink is next free

	processor processor

	*process // nil while none runs
}

func (w *world) addMachine(member cluster.Member) *machine {
	m := &machine{
		world: w, index: len(w.machines), name: fmt.Sprint("r", member.ID), id: member.ID,
		signer: w.keys.signers[member.Key], history: w.history, powered: true, barriers: map[*machine]int{},
	}
	m.replaceDisk(memdisk.New(w.random.Uint64()))
	if w.sharedPayload {
		m.files = w.checker.payload.newDisk()
	}
	if err := store.Create(m.files, w.checker.rings[0].Cluster); err != nil {
		w.violate(Survival, "%s cannot create its store: %v", m.name, err)
	}
	w.machines = append(w.machines, m)
	return m
}

func (m *machine) replaceDisk(d *memdisk.Disk) { m.disk, m.files = d, d }

func (m *machine) running() bool { return m.process != nil }

func (m *machine) correct() bool { return m.liar == nil }

// member reports whether the newest epoch has the machine's key.
func (m *machine) member() bool {
	_, found := m.world.ring().Holder(m.signer.Public())
	return found
}

func (m *machine) storeOptions() store.Options {
	options := m.world.store
	options.History, options.Verifier, options.Check, options.Logger = m.history, costlyVerifier{m}, refuseMarked, slog.New(pathCounter{m})
	return options
}

// start runs a replica on whatever the disk holds.
func (m *machine) start() {
	if m.running() || m.off > 0 {
		return
	}
	m.noteHiddenDamage()
	m.updateFile()
	m.launch(&process{machine: m, born: m.world.now - m.world.upTo(time.Millisecond), snapshots: m.newSnapshots()})
}

// noteHiddenDamage allows for a power cut, after which nothing tells damage to the last sync from a torn write.
func (m *machine) noteHiddenDamage() { m.forgot = m.forgot || m.rotten && !m.powered }

func (m *machine) launch(p *process) {
	w, options := m.world, m.storeOptions()
	opened, recovered, err := store.Open(costlyDisk{m.files, m}, options)
	if m.powered = true; err != nil {
		m.stopOnError(err)
		return
	}
	p.store, p.ledger, m.process = opened, recovered.Ledger, p
	if w.detailed() {
		w.note("%s starts at height %d", m.name, p.height())
	}
	w.checker.started(m)
	p.replica = ring.New(ring.Config{
		Host: p, Signer: watchedSigner{m.signer, m}, Store: opened, Recovered: recovered,
		Check: refuseMarked, Logger: options.Logger, MaxTimeout: w.maxTimeout, StraightRate: w.straightRate,
	})
	p.step()
	w.dialAll(m)
}

// kill ends the process. The disk keeps its cache, and peers learn at once.
func (m *machine) kill() {
	m.end(time.Millisecond)
	m.disk.Kill()
}

// cutPower loses some or all of what was not synced. Peers hear only silence.
func (m *machine) cutPower() {
	m.powered = false
	m.end(m.world.roughly(deadAfter))
	if m.world.oneIn(2) {
		m.disk.DropUnsynced()
	} else {
		m.disk.Crash()
	}
}

func (m *machine) erase() {
	m.kill()
	m.forgot = true
	m.replaceDisk(memdisk.New(m.world.random.Uint64()))
}

func (m *machine) end(noticedWithin time.Duration) {
	p := m.process
	if m.process = nil; p == nil {
		return
	}
	for _, l := range p.links {
		if l != nil {
			l.sever(noticedWithin)
		}
	}
}

// stopOnError does what a supervisor would after an error from the disk.
func (m *machine) stopOnError(err error) {
	w := m.world
	w.note("%s stops: %v", m.name, err)
	switch {
	case errors.Is(err, memdisk.ErrCrashed):
		w.paths["lost power inside a call to the disk"]++
		m.cutPower()
	case disk.IsFull(err) || m.syncFailed && errors.Is(err, disk.ErrSync):
		w.paths["stopped on an error from the disk"]++
		m.kill()
	case m.rotten && errors.Is(err, store.ErrDamaged):
		w.paths["refused to start on a damaged disk, and was wiped"]++
		m.erase()
	case !m.correct():
		m.kill()
		return
	default:
		w.violate(Survival, "%s stopped: %v", m.name, err)
	}
	w.after(50*time.Millisecond+w.roughly(time.Second), m.start)
}
