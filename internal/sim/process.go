package sim

import (
	"time"

	"github.com/carousel-log/carousel/internal/log/cluster"
	"github.com/carousel-log/carousel/internal/log/ledger"
	"github.com/carousel-log/carousel/internal/log/wire"
	"github.com/carousel-log/carousel/internal/protocol/engine"
	"github.com/carousel-log/carousel/internal/protocol/snapshot"
	"github.com/carousel-log/carousel/internal/storage/store"
)

const (
	// stepTime is the least time between two steps that a replica asks for.
	stepTime = 20 * time.Microsecond
	// maxIdleSteps bounds how often in a row a replica may ask to be stepped at once.
	maxIdleSteps = 1000
)

// What an event was, in the run's digest. A message counts as its kind.
const (
	eventTimer = 100 + iota
	eventSynced
	eventLink
	eventCall
)

// A process is one run of a replica, from its start to its crash. It is the engine.Host.
type process struct {
	machine *machine
	replica engine.Engine
	store   *store.Store
	ledger  *ledger.Ledger
	links   []*link // outgoing, by the peer's ID

	snapshots *snapshot.Service // nil unless the world trims
	forged    *store.Store      // what a liar cuts snapshots from

	born      time.Duration // the world's time at which its own clock read 0
	frozen    int
	frozenAt  time.Duration
	backlog   []func() // what happened while it was frozen
	wakeAt    time.Duration
	alarmAt   time.Duration // the soonest alarm that is set; 0 if none
	idleSteps int
	syncing   bool
}

func (p *process) alive() bool { return p.machine.process == p }

func (p *process) height() uint64 { return p.ledger.Head().ID.Height }

// drive gives the engine an event and then a step.
func (p *process) drive(what uint32, event func()) {
	switch {
	case !p.alive():
	case p.frozen > 0:
		p.backlog = append(p.backlog, func() { p.drive(what, event) })
	default:
		p.machine.world.record(p.machine, what)
		event()
		p.step()
	}
}

func (p *process) step() {
	w := p.machine.world
	next, err := p.replica.Step()
	if err != nil {
		p.machine.stopOnError(err)
		return
	}
	if p.store.WriteBacklog(); p.snapshots != nil {
		next = min(next, p.stepSnapshots())
	}
	if p.idleSteps++; next > p.Now() {
		p.idleSteps = 0
	} else if p.idleSteps > maxIdleSteps && p.machine.world.intercept == nil && p.machine.correct() {
		w.violate(Thrift, "%s spins: it always asks to be stepped at once", p.machine.name)
	}
	p.wakeAt = max(p.born+next, w.now+stepTime)
	p.setAlarm()
}

func (p *process) setAlarm() {
	if at := p.wakeAt; p.machine.world.intercept == nil && (p.alarmAt == 0 || at < p.alarmAt) {
		p.alarmAt = at
		p.machine.world.agenda.add(at, func() { p.alarm(at) })
	}
}

func (p *process) alarm(at time.Duration) {
	if at != p.alarmAt || !p.alive() {
		return
	}
	if p.alarmAt = 0; p.machine.world.now < p.wakeAt {
		p.setAlarm()
	} else {
		p.drive(eventTimer, func() {})
	}
}

func (p *process) freeze() {
	if p.frozen++; p.frozen == 1 {
		p.frozenAt = p.machine.world.now
	}
}

func (p *process) thaw() {
	w := p.machine.world
	if p.frozen--; p.frozen > 0 || !p.alive() {
		return
	}
	backlog := p.backlog
	p.born, p.backlog = p.born+w.now-p.frozenAt, nil
	for _, event := range backlog {
		event()
	}
	for _, l := range p.links {
		if l != nil {
			l.back.deliver()
		}
	}
	w.dialAll(p.machine)
}

// receive hands over a message, which a liar may pretend not to have heard.
func (p *process) receive(from cluster.ID, message wire.Message) {
	m := p.machine
	if m.liar != nil && !m.liar.hears(from, message) {
		return
	}
	m.world.checker.seen(message)
	if m.world.detailed() {
		m.world.note("%s <- r%d %s", m.name, from, describe(message))
	}
	m.world.record(m, uint32(from)<<8|uint32(message.Kind()))
	if extension, is := message.(*wire.Extension); is && p.snapshots != nil {
		p.snapshots.Receive(p.offered(), from, extension.Body)
	} else {
		p.replica.Receive(from, message)
	}
	p.step()
}

// Now implements engine.Host.
func (p *process) Now() time.Duration {
	if p.frozen > 0 {
		return p.frozenAt - p.born
	}
	return p.machine.world.now - p.born
}

// Sync implements engine.Host. The work runs either first, so that it saves no
// later write, or last, so that a crash meanwhile finds nothing saved.
func (p *process) Sync(work func() error) {
	m, w := p.machine, p.machine.world
	if p.syncing {
		w.violate(Thrift, "%s began a sync beside another", m.name)
	}
	p.syncing = true
	if w.oneIn(2) && m.hungUntil <= w.now {
		err := work()
		work = func() error { return err }
	}
	var finish func()
	finish = func() {
		if m.hungUntil > w.now && p.alive() {
			w.after(min(m.hungUntil-w.now, time.Second), finish)
			return
		}
		p.drive(eventSynced, func() {
			p.syncing = false
			p.replica.Synced(work())
		})
	}
	w.after(w.syncTime/2+w.upTo(w.syncTime)+m.slowSync, finish)
}

// Committed implements engine.Host.
func (p *process) Committed(outcomes []*ledger.Outcome, certificate *wire.Certificate) {
	m, w := p.machine, p.machine.world
	if w.detailed() {
		w.note("%s commits %v, length %d", m.name, certificate.Header.ID(), certificate.Header.Length)
	}
	if m.correct() {
		w.checker.committed(m, outcomes, certificate)
		w.clients.answer(m, outcomes)
	}
	if p.snapshots != nil {
		p.snapshots.Committed(p.offered())
	}
	if m.recordMembers(certificate); !certificate.Header.Next.IsZero() {
		w.after(0, func() { w.followMembers(m) })
	}
	if w.hooks.committed != nil {
		w.hooks.committed(m, outcomes)
	}
}

func (p *process) link(to cluster.ID) *link {
	if int(to) < len(p.links) {
		return p.links[to]
	}
	return nil
}

// Send implements engine.Network.
func (p *process) Send(to cluster.ID, message wire.Message) {
	m := p.machine
	if batch, is := message.(*wire.Batch); is && batch.Lease != nil {
		batch.Lease.Retain() // for good, since links and liars keep the message itself
	}
	if m.liar != nil {
		message = m.liar.says(to, message)
	} else {
		m.world.checker.sent(m, message)
	}
	if m.world.hooks.sent != nil {
		m.world.hooks.sent(m, message)
	}
	if message != nil {
		p.post(to, message)
	}
}

// post sends a message as it is.
func (p *process) post(to cluster.ID, message wire.Message) {
	if p.machine.world.intercept != nil {
		p.machine.world.intercept(to, message)
	} else if l := p.link(to); l != nil {
		l.send(message)
	}
}

// Room implements engine.Network.
func (p *process) Room(to cluster.ID) bool {
	l := p.link(to)
	return p.machine.world.intercept != nil || l != nil && l.room()
}

// Pause implements engine.Network.
func (p *process) Pause(peer cluster.ID, pause time.Duration) {
	if l := p.link(peer); l != nil {
		l.back.hold(pause)
	}
}

// Bar implements engine.Network. A liar keeps its links, since it may have asked behind its engine's back.
func (p *process) Bar(peer cluster.ID, span time.Duration) {
	if l, w := p.link(peer), p.machine.world; l != nil && p.machine.correct() {
		if l.to.machine.correct() {
			w.paths["barred a correct member"]++
		}
		w.after(span, w.separate([]*machine{p.machine}, []*machine{l.to.machine}, time.Millisecond))
	}
}

// Rate implements engine.Network.
func (p *process) Rate() int { return p.machine.world.rate }

// Uplink implements engine.Network.
func (p *process) Uplink() int { return p.machine.world.rate }

// RoundTrip implements engine.Network.
func (p *process) RoundTrip(peer cluster.ID) time.Duration {
	if l := p.link(peer); l != nil {
		return l.latency + l.back.latency + 2*(p.machine.slowness+l.to.machine.slowness)
	}
	return 0
}
