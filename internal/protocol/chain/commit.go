package chain

import (
	"fmt"

	"github.com/carousel-log/carousel/internal/log/ledger"
	"github.com/carousel-log/carousel/internal/log/wire"
)

// noteReplicated notes how far this member and all before it have synced. It waits until
// the route is durable: a member that forgot it could follow a bypassed head.
func (m *Member) noteReplicated() {
	s := &m.sequence
	if !m.route.onRoute() || m.syncedRoute != m.route {
		return
	}
	if m.route.isHead() {
		s.replicated = s.synced
		return
	}
	for len(m.source.syncNotices) > 0 && m.source.syncNotices[0].height <= s.synced {
		v := m.source.syncNotices[0]
		m.source.syncNotices = m.source.syncNotices[1:]
		if v.height > m.height() && m.at(v.height).Digest != v.batch {
			m.resubscribe()
			return
		}
		s.replicated = max(s.replicated, v.height)
	}
}

// certify commits, at the tail, what everyone has synced.
func (m *Member) certify() {
	for m.route.isTail() && m.sequence.replicated > m.height() && !m.Stopped() {
		last := m.outcome(min(m.sequence.replicated, m.height()+wire.Window))
		m.commitTo(m.outbox.TailCertificate(m.Ring, m.Self.ID, last.Block.Header))
	}
}

// commit applies each certificate whose batches have come. Its signature is for
// clients: a member trusts the link that brought it.
func (m *Member) commit() {
	for s := &m.source; len(s.certificates) > 0 && s.certificates[0].Header.Height <= m.top() && !m.Stopped(); {
		certificate := s.certificates[0]
		s.certificates = s.certificates[1:]
		switch own := m.outcome(certificate.Header.Height).Block.Header; {
		case certificate.Header.Height <= m.height():
		case own == certificate.Header:
			m.commitTo(certificate)
		case own.Lanes != certificate.Header.Lanes:
			m.resubscribe()
		default:
			m.Failed(fmt.Errorf("block %d does not work out here, so this member's check differs from the tail's", own.Height))
		}
	}
}

func (m *Member) commitTo(certificate *wire.Certificate) {
	s, from := &m.sequence, m.height()
	outcomes := make([]*ledger.Outcome, certificate.Header.Height-from)
	for i := range outcomes {
		outcomes[i] = m.outcome(from + 1 + uint64(i))
	}
	if m.Failed(m.store.Commit(outcomes, certificate)) {
		return
	}
	done, weight := s.pending[:len(outcomes)], 0
	for _, h := range done {
		weight += h.Weight
	}
	m.measure(weight, m.Now-done[0].arrived)
	clear(done)
	s.pending, s.weight = s.pending[len(done):], s.weight-weight
	m.passOn(from, certificate)
	m.origin.dropOrdered(outcomes)
	if !certificate.Header.Next.IsZero() {
		m.truncate(m.height())
		m.changeEpoch()
	}
	m.host.Committed(outcomes, certificate)
}
