package chain

import (
	"fmt"

	"github.com/carousel-log/carousel/internal/log/ledger"
	"github.com/carousel-log/carousel/internal/log/wire"
)

// vouch notes how far this member and all before it have synced. It waits until
// the route is durable: a member that forgot it could follow a bypassed head.
func (m *Member) vouch() {
	s := &m.sequence
	if !m.route.onRoute() || m.settled != m.route {
		return
	}
	if m.route.isHead() {
		s.vouched = s.synced
		return
	}
	for len(m.source.vouchers) > 0 && m.source.vouchers[0].height <= s.synced {
		v := m.source.vouchers[0]
		m.source.vouchers = m.source.vouchers[1:]
		if v.height > m.height() && m.at(v.height).Digest != v.batch {
			m.realign()
			return
		}
		s.vouched = max(s.vouched, v.height)
	}
}

// certify commits, at the tail, what everyone has vouched for. The certificate
// needs no sync: after a crash the same batches give the same blocks.
func (m *Member) certify() {
	for m.route.isTail() && m.sequence.vouched > m.height() && m.err == nil {
		r, last := m.route, m.outcome(min(m.sequence.vouched, m.height()+wire.Window))
		certificate := &wire.Certificate{Header: last.Block.Header}
		signature := certificate.Ballot().Statement(wire.ActVote).Sign(r.ring, m.signer)
		certificate.Votes = []wire.Vote{{Member: r.self.ID, Signature: signature}}
		m.commitTo(certificate)
	}
}

// commit applies each certificate whose batches have come. Its signature is for
// clients: a member trusts the link that brought it.
func (m *Member) commit() {
	for s := &m.source; len(s.certificates) > 0 && s.certificates[0].Header.Height <= m.top() && m.err == nil; {
		certificate := s.certificates[0]
		s.certificates = s.certificates[1:]
		switch own := m.outcome(certificate.Header.Height).Block.Header; {
		case certificate.Header.Height <= m.height():
		case own == certificate.Header:
			m.commitTo(certificate)
		case own.Lanes != certificate.Header.Lanes:
			m.realign()
		default:
			m.failed(fmt.Errorf("block %d does not work out here, so this member's check differs from the tail's", own.Height))
		}
	}
}

func (m *Member) commitTo(certificate *wire.Certificate) {
	s, from := &m.sequence, m.height()
	outcomes := make([]*ledger.Outcome, certificate.Header.Height-from)
	for i := range outcomes {
		outcomes[i] = m.outcome(from + 1 + uint64(i))
	}
	if m.failed(m.store.Commit(outcomes, certificate)) {
		return
	}
	done, weight := s.pending[:len(outcomes)], 0
	for _, h := range done {
		weight += h.Weight
	}
	m.measure(weight, m.now-done[0].arrived)
	clear(done)
	s.pending, s.weight = s.pending[len(done):], s.weight-weight
	m.passOn(from, certificate)
	m.retire(outcomes)
	if !certificate.Header.Next.IsZero() {
		m.truncate(m.height())
		m.changeEpoch()
	}
	m.host.Committed(outcomes, certificate)
}
