package chain

import (
	"slices"

	"github.com/carousel-log/carousel/internal/log/cluster"
	"github.com/carousel-log/carousel/internal/protocol/engine"
)

// A route is an epoch's voters in order, less those that are bypassed. It never changes.
type route struct {
	view
	voters int // of the epoch
	order  []cluster.ID
	place  int // of this member in order, or -1
}

// newRoute puts nobody on a route that bypasses every voter. The first of them is
// its head all the same, and takes its place in Member.resume.
func newRoute(seat engine.Seat, bypassed []cluster.ID) *route {
	r := &route{view: view{epoch: seat.Ring.Epoch}, voters: seat.Ring.Size(), place: -1}
	for _, voter := range seat.Ring.Seats {
		if slices.Contains(bypassed, voter.ID) {
			r.bypassed = append(r.bypassed, voter.ID)
			continue
		}
		if seat.Seated && voter.ID == seat.Self.ID {
			r.place = len(r.order)
		}
		r.order = append(r.order, voter.ID)
	}
	if slices.Sort(r.bypassed); len(r.order) == 0 {
		r.order = []cluster.ID{seat.Ring.Seats[0].ID}
	}
	return r
}

func (r *route) head() cluster.ID { return r.order[0] }
func (r *route) onRoute() bool    { return r.place >= 0 }
func (r *route) isHead() bool     { return r.place == 0 }
func (r *route) isTail() bool     { return r.place == len(r.order)-1 }

func (r *route) bypassesAll() bool { return len(r.bypassed) == r.voters }

// spares reports whether a voter would be left if these were bypassed too.
func (r *route) spares(ids []cluster.ID) bool {
	return slices.ContainsFunc(r.order, func(id cluster.ID) bool { return !slices.Contains(ids, id) })
}

// predecessor is the tail for the head, which gets its certificates from there.
func (r *route) predecessor() cluster.ID { return r.order[(r.place+len(r.order)-1)%len(r.order)] }

func (r *route) isSuccessor(id cluster.ID) bool {
	return r.onRoute() && !r.isTail() && r.order[r.place+1] == id
}

// bypass leaves more voters out for the rest of the epoch.
func (m *Member) bypass(ids []cluster.ID) {
	next := newRoute(m.Seat, slices.Concat(m.route.bypassed, ids))
	if !next.equal(&m.route.view) {
		m.Log.Info("the chain leaves members out until the members change", "bypassed", next.bypassed)
		m.take(next)
	}
}

// take moves to another route, on which nothing is replicated or forwarded yet.
func (m *Member) take(next *route) {
	m.route, m.sequence.replicated = next, 0
	m.origin.takeBack()
	m.rejoin.since, m.sequence.complete = m.Now, next.isTail()
	m.dropSource()
	for _, p := range m.peers {
		m.send(p, &next.view)
	}
}

// beginEpoch takes the first route of the ledger's epoch, leaving out those given.
func (m *Member) beginEpoch(bypassed []cluster.ID) {
	m.Seat = engine.SeatOf(m.ledger.Ring(), m.outbox.Public())
	m.take(newRoute(m.Seat, nil))
	if m.Seated && m.rejoin.forgot {
		m.bypass([]cluster.ID{m.Self.ID})
	}
	m.bypass(bypassed)
	for _, p := range m.peers {
		m.mergeView(p)
	}
}

// changeEpoch follows the commit of an epoch's last block. A bypassed member that
// is still a voter and still out of reach stays out, or it would stall the chain again.
func (m *Member) changeEpoch() {
	m.rejoin = rejoin{forgot: m.rejoin.forgot && !m.rejoin.asked}
	absent := slices.DeleteFunc(slices.Clone(m.route.bypassed), func(id cluster.ID) bool {
		return id == m.Self.ID || m.peer(id) != nil
	})
	if m.beginEpoch(nil); m.route.spares(absent) {
		m.bypass(absent)
	}
	if !m.Seated {
		m.origin = newOrigin()
	}
	m.Log.Info("the members changed", "epoch", m.route.epoch, "voters", m.Ring.Size(), "voting", m.Seated)
}

func (m *Member) receiveView(p *peer, v *view) {
	p.view = v
	m.mergeView(p)
}

func (m *Member) mergeView(p *peer) {
	if p.view != nil && p.view.epoch == m.route.epoch && len(p.view.bypassed) > 0 {
		m.bypass(p.view.bypassed)
	}
}
