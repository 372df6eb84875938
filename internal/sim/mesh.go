package sim

import (
	"slices"
	"time"
)

// deadAfter is the longest that a silent link takes to count as lost.
const deadAfter = 10 * time.Second

// knows reports whether m would link with peer: one of the members that its
// cluster file or its store names last, or that has only just left.
func (m *machine) knows(peer *machine) bool {
	w, stored := m.world, int(m.ledger.Ring().Epoch)
	newest := min(max(stored, len(m.history)-1), len(w.history)-1)
	for epoch := newest; epoch >= max(0, stored-1); epoch-- {
		if epoch == 0 && int(peer.id) < w.size {
			return w.history[0].Members[peer.id].Key == peer.signer.Public()
		}
		if member, found := w.history[epoch].Member(peer.id); found {
			return member.Key == peer.signer.Public()
		}
	}
	return false
}

// wants reports whether m's process would dial peer, and reach its machine.
func (m *machine) wants(peer *machine) bool {
	if !m.running() || m.frozen > 0 || m.world.intercept != nil || m.id == peer.id || m.barriers[peer] > 0 {
		return false
	}
	l := m.link(peer.id)
	return (l == nil || l.broken) && m.knows(peer)
}

func (w *world) dialAll(m *machine) {
	for _, peer := range w.machines {
		w.dial(m, peer)
	}
}

// dial links two machines after a handshake's time, if they can be linked then.
func (w *world) dial(m, peer *machine) {
	if !m.wants(peer) {
		return
	}
	w.after(3*w.latency(m, peer)+w.roughly(20*time.Millisecond), func() {
		switch p := m.process; {
		case !m.wants(peer):
		case peer.wants(m):
			connect(p, peer.process)
		case !peer.running() && peer.powered:
			p.forget(p.link(peer.id))
			p.drive(eventLink, func() { p.replica.Disconnected(peer.id, true) })
		}
	})
}

func connect(a, b *process) {
	out, in := newLink(a, b), newLink(b, a)
	out.back, in.back = in, out
	a.forget(a.link(b.machine.id))
	b.forget(b.link(a.machine.id))
	if !a.alive() || !b.alive() {
		return
	}
	a.attach(out)
	b.attach(in)
	a.drive(eventLink, func() { a.replica.Connected(b.machine.id) })
	b.drive(eventLink, func() { b.replica.Connected(a.machine.id) })
}

func newLink(from, to *process) *link {
	w := from.machine.world
	latency := w.latency(from.machine, to.machine)
	return &link{from: from, to: to, latency: latency, window: bufferBytes + int(float64(w.rate)*latency.Seconds())}
}

func (p *process) attach(l *link) {
	id := int(l.to.machine.id)
	p.links = append(p.links, make([]*link, max(0, id+1-len(p.links)))...)
	p.links[id] = l
}

// forget tells the engine that a broken link is down, unless it knows.
func (p *process) forget(l *link) {
	if l != nil && p.link(l.to.machine.id) == l {
		p.links[l.to.machine.id] = nil
		p.drive(eventLink, func() { p.replica.Disconnected(l.to.machine.id, false) })
	}
}

// sever breaks both directions, and loses what they hold. Each end finds out in its own time.
func (l *link) sever(noticedWithin time.Duration) {
	if l.broken {
		return
	}
	w := l.world()
	for _, side := range [...]*link{l, l.back} {
		side.broken, side.control, side.batches, side.inbox = true, nil, nil, nil
		w.after(l.latency+w.upTo(noticedWithin), func() {
			side.from.forget(side)
			for _, peer := range w.machines {
				if peer.id == side.to.machine.id {
					w.dial(side.from.machine, peer)
				}
			}
		})
	}
}

// between returns the link from one machine to another, or nil.
func between(from, to *machine) *link {
	if from.running() {
		if l := from.link(to.id); l != nil && l.to.machine == to {
			return l
		}
	}
	return nil
}

// separate keeps two groups from linking, until the returned function is called.
func (w *world) separate(left, right []*machine, noticedWithin time.Duration) (rejoin func()) {
	each := func(change int, then func(a, b *machine)) {
		for _, a := range left {
			for _, b := range right {
				a.barriers[b] += change
				b.barriers[a] += change
				then(a, b)
			}
		}
	}
	each(1, func(a, b *machine) {
		if l := between(a, b); l != nil {
			l.sever(noticedWithin)
		}
	})
	return func() { each(-1, w.dial) }
}

// others returns the machines outside a group.
func (w *world) others(group ...*machine) []*machine {
	return filter(w.machines, func(m *machine) bool { return !slices.Contains(group, m) })
}

// followMembers gives a machine the links of the epoch that it has reached.
func (w *world) followMembers(m *machine) {
	if !m.running() {
		return
	}
	for _, l := range m.links {
		if l != nil && !m.knows(l.to.machine) {
			l.sever(time.Millisecond)
		}
	}
	w.dialAll(m)
}
