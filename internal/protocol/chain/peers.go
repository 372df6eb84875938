package chain

import (
	"cmp"
	"slices"

	"github.com/carousel-log/carousel/internal/log/cluster"
)

// A peer is another member, for as long as one link lasts.
type peer struct {
	id      cluster.ID
	view    *view // its latest; nil until it comes
	feed    *feed // nil unless it subscribes
	trimmed bool  // it no longer keeps what this member lacks
}

func (m *Member) find(id cluster.ID) (place int, found bool) {
	return slices.BinarySearchFunc(m.peers, id, func(p *peer, id cluster.ID) int { return cmp.Compare(p.id, id) })
}

// peer returns nil if there is no link.
func (m *Member) peer(id cluster.ID) *peer {
	if place, found := m.find(id); found {
		return m.peers[place]
	}
	return nil
}

// Connected starts a link afresh.
func (m *Member) Connected(id cluster.ID) {
	m.Disconnected(id, false)
	place, _ := m.find(id)
	m.peers = slices.Insert(m.peers, place, &peer{id: id})
	m.send(m.peers[place], &m.route.view)
}

// Disconnected forgets what depended on a link.
func (m *Member) Disconnected(id cluster.ID, _ bool) {
	place, found := m.find(id)
	if !found {
		return
	}
	if m.source.peer == m.peers[place] {
		m.source = source{serial: m.source.serial}
	}
	if id == m.route.head() {
		m.origin.takeBack()
	}
	m.peers = slices.Delete(m.peers, place, place+1)
}

func (m *Member) send(p *peer, n chainMessage) { m.Send(p.id, wrap(n)) }

// agreeing returns a peer if it is on the same route as this member.
func (m *Member) agreeing(id cluster.ID) *peer {
	if p := m.peer(id); p != nil && p.view != nil && p.view.equal(&m.route.view) {
		return p
	}
	return nil
}

// laterPeer returns a peer that has seen this member's epoch end, if there is one.
func (m *Member) laterPeer() *peer {
	for _, p := range m.peers {
		if p.view != nil && p.view.epoch > m.route.epoch && !p.trimmed {
			return p
		}
	}
	return nil
}

// missing returns those on the route that have no link.
func (m *Member) missing() (missing []cluster.ID) {
	for _, id := range m.route.order {
		if self := m.Seated && id == m.Self.ID; !self && m.peer(id) == nil {
			missing = append(missing, id)
		}
	}
	return missing
}
