package chain

import (
	"github.com/carousel-log/carousel/internal/log/wire"
	"github.com/carousel-log/carousel/internal/protocol/outbox"
)

// sync starts one sync for all that has come since the last: the group commit.
func (m *Member) sync() {
	if m.outbox.Syncing() {
		return
	}
	if s, r := &m.sequence, m.route; m.syncedRoute != r || s.synced < m.top() {
		s.inSync = m.top()
		m.outbox.AfterSync(func(outbox.Sign) { m.syncedRoute, s.synced = r, s.inSync })
	}
	m.Failed(m.outbox.Sync(m.promise()))
}

func (m *Member) promise() wire.Promise {
	p := wire.Promise{Epoch: m.route.epoch, Chain: wire.Chain{Committed: m.ledger.Head().ID}, Lane: m.tipAt(m.top()), Bypassed: m.route.bypassed}
	if m.route.onRoute() || m.rejoin.asked {
		p.Voted.Height = m.top() + 1 // tells a store that was wiped that it has caught up
	}
	return p
}

// Synced notes what has become durable.
func (m *Member) Synced(err error) {
	if !m.Failed(err) {
		m.Failed(m.outbox.Synced())
	}
}
