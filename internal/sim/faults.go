package sim

import (
	"sync"
	"time"

	"github.com/carousel-log/carousel/internal/storage/store"
)

// A fault strikes a machine, and returns what ends it, if anything must.
type fault struct {
	name   string
	strike func(*machine) (mend func())
}

// faults may strike any number of replicas. A name that is listed twice is twice as likely.
var faults = []fault{
	{"kill", kill}, {"power cut", powerCut}, {"power cut", powerCut}, {"blackout", blackout}, {"fuse", crashInsideCall},
	{"freeze", freeze}, {"hand-over", handOver},
	{"isolation", isolate}, {"partition", partition}, {"cut link", cutLink}, {"stall", stall}, {"reset", reset}, {"slow network", slowNetwork},
	{"slow disk", slowDisk}, {"hung disk", hangDisk}, {"full disk", fillDisk}, {"failed sync", failSync},
}

// losses make a replica one of the F, so they strike only suspects.
var losses = []fault{{"wipe", wipe}, {"old backup", restoreBackup}, {"rot", rot}, {"rot", rot}}

// inflict starts a fault, and returns a mend that may be called more than once.
func (w *world) inflict(f fault, m *machine) (mend func()) {
	w.note("FAULT %s at %s", f.name, m.name)
	w.paths["fault: "+f.name]++
	undo := f.strike(m)
	return sync.OnceFunc(func() {
		if undo != nil {
			w.note("MENDED %s at %s", f.name, m.name)
			undo()
		}
	})
}

func keepOff(m *machine) func() {
	m.off++
	return func() {
		m.off--
		m.start()
	}
}

func kill(m *machine) func() {
	m.kill()
	return keepOff(m)
}

func powerCut(m *machine) func() {
	m.cutPower()
	return keepOff(m)
}

func blackout(m *machine) func() {
	var mends []func()
	for _, other := range m.world.machines {
		mends = append(mends, powerCut(other))
	}
	return func() {
		for _, mend := range mends {
			m.world.after(m.world.roughly(time.Second), mend)
		}
	}
}

// crashInsideCall cuts the power in the middle of whatever the store does next.
func crashInsideCall(m *machine) func() {
	m.disk.CrashAfter(m.world.random.IntN(12))
	return nil
}

func freeze(m *machine) func() {
	if !m.running() {
		return nil
	}
	m.freeze()
	return m.thaw
}

// handOver is a planned restart.
func handOver(m *machine) func() {
	p := m.process
	if p == nil {
		return nil
	}
	p.drive(eventCall, p.replica.HandOver)
	return func() {
		m.kill()
		m.start()
	}
}

func isolate(m *machine) func() {
	w := m.world
	return w.separate([]*machine{m}, w.others(m), w.roughly(deadAfter))
}

func partition(m *machine) func() {
	w := m.world
	side := append(shuffled(w.random, w.others(m))[:w.random.IntN(len(w.machines)/2+1)], m)
	return w.separate(side, w.others(side...), w.roughly(deadAfter))
}

func cutLink(m *machine) func() {
	w := m.world
	next := w.machines[(m.index+1)%len(w.machines)]
	return w.separate([]*machine{m}, []*machine{pick(w.random, next, pick(w.random, w.machines...))}, w.roughly(deadAfter))
}

// stall delays all that a machine sends, or all that it is sent, on some of its links.
func stall(m *machine) func() {
	w := m.world
	span, inward, all := w.roughly(deadAfter/2), w.oneIn(2), w.oneIn(2)
	for _, peer := range w.machines {
		if l := between(m, peer); l != nil && (all || w.oneIn(2)) {
			if inward {
				l = l.back
			}
			l.hold(span)
		}
	}
	return nil
}

// reset loses what some links hold, and lets them come back at once.
func reset(m *machine) func() {
	for _, peer := range m.world.machines {
		if l := between(m, peer); l != nil && m.world.oneIn(2) {
			l.sever(time.Millisecond)
		}
	}
	return nil
}

func slowNetwork(m *machine) func() {
	m.slowness = m.world.roughly(time.Second)
	return func() { m.slowness = 0 }
}

func slowDisk(m *machine) func() {
	m.slowSync = m.world.roughly(time.Second)
	return func() { m.slowSync = 0 }
}

func hangDisk(m *machine) func() {
	m.hungUntil = m.world.now + time.Hour
	return func() { m.hungUntil = 0 }
}

func fillDisk(m *machine) func() {
	full := m.disk
	full.SetFull(true)
	return func() { full.SetFull(false) }
}

func failSync(m *machine) func() {
	m.syncFailed = true
	m.disk.FailSync()
	return nil
}

func wipe(m *machine) func() {
	m.erase()
	return keepOff(m)
}

// restoreBackup copies the disk now, and puts the copy in its place later. Half
// of the time nobody tells the replica.
func restoreBackup(m *machine) func() {
	backup := m.disk.Clone(m.world.random.Uint64())
	return func() {
		m.kill()
		m.forgot = true
		if m.replaceDisk(backup); m.world.oneIn(2) {
			_ = store.MarkRestored(backup) // the copy is a sound disk with room
		}
		m.start()
	}
}

// rot changes bytes under a running replica, and may restart it.
func rot(m *machine) func() {
	m.rotten = true
	for range 1 + m.world.random.IntN(3) {
		file := m.disk.Flip("")
		m.world.note("a byte of %q changes at %s", file, m.name)
		m.forgot = m.forgot || file == "mark" // which tells damage from a torn write
	}
	if m.world.oneIn(2) {
		return kill(m)
	}
	return nil
}
