package sim

import (
	"slices"
	"time"

	"github.com/carousel-log/carousel/internal/base/sign"
	"github.com/carousel-log/carousel/internal/storage/disk"
)

// What work costs a simulated machine. The simulator counts it where it happens,
// at the keys and the disk, and so does not depend on what an engine believes.
const (
	messageTime   = 10 * time.Microsecond
	signatureTime = 25 * time.Microsecond
	diskCallTime  = 2 * time.Microsecond
	byteTime      = time.Nanosecond

	// maxHold is the most work that one event may cause a correct replica.
	maxHold = 20 * time.Millisecond
)

// A processor is one machine's core. While it is busy, messages wait.
type processor struct {
	busyUntil time.Duration
	waiting   []*link // take turns, a message each
	checking  bool    // it is the checker that reads the disk

	event int           // the world's count of events,
	held  time.Duration // and the work since that last rose
	total time.Duration
}

// work keeps a machine busy, unless the world's processors take no time.
func (m *machine) work(span time.Duration) {
	w, c := m.world, &m.processor
	if !w.costs || c.checking || !m.running() || m.replica == nil {
		return
	}
	if c.event != w.events {
		c.event, c.held = w.events, 0
	}
	c.busyUntil, c.held, c.total = max(c.busyUntil, w.now)+span, c.held+span, c.total+span
	if c.held > maxHold && m.correct() {
		w.violate(Thrift, "one event holds %s for more than %v", m.name, maxHold)
	}
}

// admits reports whether a machine reads a link now. If not, the link gets its turn later.
func (m *machine) admits(l *link) bool {
	w, c := m.world, &m.processor
	if c.busyUntil <= w.now {
		return true
	}
	if !slices.Contains(c.waiting, l) {
		if c.waiting = append(c.waiting, l); len(c.waiting) == 1 {
			w.agenda.add(c.busyUntil, m.nextTurn)
		}
	}
	return false
}

func (m *machine) nextTurn() {
	w, c := m.world, &m.processor
	for len(c.waiting) > 0 && c.busyUntil <= w.now {
		l, rest := shift(c.waiting)
		c.waiting = rest
		if l.deliver(); len(rest) == 0 {
			return // it has asked for the next turn itself, if it wants one
		}
	}
	w.agenda.add(c.busyUntil, m.nextTurn)
}

// A costlyVerifier makes a machine work for each signature.
type costlyVerifier struct{ machine *machine }

func (v costlyVerifier) Verify(claims ...sign.Claim) bool {
	v.machine.work(time.Duration(len(claims)+1) * signatureTime / 2)
	return v.machine.world.keys.Verify(claims...)
}

// A costlyDisk makes a machine work for each read.
type costlyDisk struct {
	disk.FS
	machine *machine
}

type costlyFile struct {
	disk.File
	machine *machine
}

func (d costlyDisk) Open(name string) (disk.File, error)   { return d.costly(d.FS.Open(name)) }
func (d costlyDisk) Create(name string) (disk.File, error) { return d.costly(d.FS.Create(name)) }

func (d costlyDisk) costly(file disk.File, err error) (disk.File, error) {
	if err != nil {
		return nil, err
	}
	return costlyFile{file, d.machine}, nil
}

func (f costlyFile) ReadAt(data []byte, offset int64) (int, error) {
	f.machine.work(diskCallTime + time.Duration(len(data))*byteTime)
	return f.File.ReadAt(data, offset)
}
