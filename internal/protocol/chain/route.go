package chain

import (
	"slices"

	"github.com/carousel-log/carousel/internal/base/sign"
	"github.com/carousel-log/carousel/internal/log/cluster"
)

// A route is an epoch's voters in order, less those that are bypassed. It never changes.
type route struct {
	view
	ring   *cluster.Ring
	self   cluster.Member
	member bool // self is set
	seated bool // self votes, unless it is bypassed
	order  []cluster.ID
	place  int // of self in order, or -1
}

// newRoute puts nobody on a route that bypasses every voter. The first of them is
// its head all the same, and takes its place in Member.resume.
func newRoute(ring *cluster.Ring, key sign.PublicKey, bypassed []cluster.ID) *route {
	r := &route{view: view{epoch: ring.Epoch}, ring: ring, place: -1}
	r.self, r.member = ring.Holder(key)
	r.seated = r.member && r.self.Role == cluster.Voter
	for _, seat := range ring.Seats {
		if slices.Contains(bypassed, seat.ID) {
			r.bypassed = append(r.bypassed, seat.ID)
			continue
		}
		if seat.Key == key {
			r.place = len(r.order)
		}
		r.order = append(r.order, seat.ID)
	}
	if slices.Sort(r.bypassed); len(r.order) == 0 {
		r.order = []cluster.ID{ring.Seats[0].ID}
	}
	return r
}

func (r *route) head() cluster.ID { return r.order[0] }
func (r *route) onRoute() bool    { return r.place >= 0 }
func (r *route) isHead() bool     { return r.place == 0 }
func (r *route) isTail() bool     { return r.place == len(r.order)-1 }

func (r *route) bypassesAll() bool { return len(r.bypassed) == r.ring.Size() }

// resuming reports whether self is a head that has yet to find the longest log.
func (r *route) resuming() bool { return r.seated && r.self.ID == r.head() && !r.onRoute() }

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
	next := newRoute(m.route.ring, m.signer.Public(), slices.Concat(m.route.bypassed, ids))
	if !next.equal(&m.route.view) {
		m.log.Info("the chain leaves members out until the members change", "bypassed", next.bypassed)
		m.take(next)
	}
}

// take moves to another route, on which nothing is vouched for or forwarded yet.
func (m *Member) take(next *route) {
	m.route, m.origin.forwarded, m.sequence.vouched = next, 0, 0
	m.standing.since, m.sequence.complete = m.now, next.isTail()
	m.dropSource()
	for _, p := range m.peers {
		m.send(p, &next.view)
	}
}

// beginEpoch takes the first route of the ledger's epoch, leaving out those given.
func (m *Member) beginEpoch(bypassed []cluster.ID) {
	m.take(newRoute(m.ledger.Ring(), m.signer.Public(), nil))
	if m.route.seated && m.standing.amnesia {
		m.bypass([]cluster.ID{m.route.self.ID})
	}
	m.bypass(bypassed)
	for _, p := range m.peers {
		m.mergeView(p)
	}
}

// changeEpoch follows the commit of an epoch's last block. A bypassed member that
// is still a voter and still out of reach stays out, or it would stall the chain again.
func (m *Member) changeEpoch() {
	m.standing = standing{amnesia: m.standing.amnesia && !m.standing.asked}
	absent := slices.DeleteFunc(slices.Clone(m.route.bypassed), func(id cluster.ID) bool {
		return id == m.route.self.ID || m.peer(id) != nil
	})
	if m.beginEpoch(nil); m.route.spares(absent) {
		m.bypass(absent)
	}
	if !m.route.seated {
		m.origin = newOrigin()
	}
	m.log.Info("the members changed", "epoch", m.route.epoch, "voters", m.route.ring.Size(), "voting", m.route.seated)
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
