package chain

import (
	"slices"

	"github.com/carousel-log/carousel/internal/base/digest"
	"github.com/carousel-log/carousel/internal/log/wire"
)

// maxEarlyMessages bounds the sync notices, and the certificates, that are ahead of their batches.
const maxEarlyMessages = 8192

// A source is the one peer whose batches, sync notices and certificates count.
type source struct {
	peer     *peer  // nil if there is none
	serial   uint64 // of the last subscription
	answered bool   // it has been answered; until then nothing else from the peer counts
	target   uint64 // the highest that the peer is known to have committed
	oldest   uint64 // see engine.Status

	syncNotices  []*syncNotice
	certificates []*wire.Certificate
}

// dropSource ends the subscription. Step makes another.
func (m *Member) dropSource() {
	if m.source.peer != nil {
		m.send(m.source.peer, &subscription{})
	}
	m.source = source{serial: m.source.serial}
}

// subscribe keeps the member subscribed to the peer that it should follow.
func (m *Member) subscribe() {
	p := m.chooseSource()
	if p == m.source.peer || p == nil && m.source.oldest != 0 {
		return
	}
	if m.dropSource(); p == nil {
		return
	}
	m.source.peer = p
	m.source.serial++
	pending := make([]digest.Digest, len(m.sequence.pending))
	for i, h := range m.sequence.pending {
		pending[i] = h.Digest
	}
	m.send(p, &subscription{m.source.serial, m.route.view, m.height(), pending})
}

// chooseSource prefers anyone who knows how the epoch ended, since the
// predecessor may have gone with it. Off the route, the tail is the first to know.
func (m *Member) chooseSource() *peer {
	r := m.route
	if p := m.source.peer; p != nil && !p.trimmed && (p.view.epoch > r.epoch || !r.onRoute() && (!m.resuming() || m.holdsMore(p))) {
		return p
	}
	if p := m.laterPeer(); p != nil {
		return p
	}
	if m.resuming() {
		return m.longerPeer()
	}
	candidates := r.order
	if r.onRoute() {
		candidates = append(candidates[:0:0], r.predecessor())
	}
	for _, id := range slices.Backward(candidates) {
		if p := m.agreeing(id); p != nil && !p.trimmed {
			return p
		}
	}
	return nil
}

func (m *Member) receiveSubscriptionReply(p *peer, a *subscriptionReply) {
	s := &m.source
	if p != s.peer || a.serial != s.serial {
		return
	}
	if s.oldest, s.target = a.oldest, a.committed; a.oldest != 0 {
		p.trimmed = true
		return
	}
	switch s.answered = true; {
	case p.view.epoch > m.route.epoch:
		m.truncate(a.common)
	case m.route.onRoute() && a.committed > m.top():
		m.noticeOldCopy()
	case m.route.isHead():
		m.sequence.complete = true // and it is the route's, for as long as the epoch lasts
	case m.resuming() && m.subscriber(p) && a.common >= p.feed.top(): // its own is the longer
	default:
		m.truncate(a.common)
	}
}

func (m *Member) follows(p *peer) bool { return p == m.source.peer && m.source.answered }

// receiveBatch relays a batch that extends the sequence. One that leaves a gap was
// sent for an earlier subscription, and comes again.
func (m *Member) receiveBatch(p *peer, batch *wire.Batch) {
	if batch.Timestamp == forwardedTimestamp {
		m.receiveForwarded(batch)
		return
	}
	if m.repairBatch(batch) || !m.follows(p) || batch.Epoch != m.route.epoch {
		return
	}
	base, tip := m.tipAt(m.height()), m.tipAt(m.top())
	switch {
	case batch.Timestamp <= base.Timestamp || batch.Timestamp > tip.Timestamp+1:
	case batch.Timestamp <= tip.Timestamp:
		if m.at(m.height()+batch.Timestamp-base.Timestamp).Digest != batch.Digest() {
			m.resubscribe()
		}
	case batch.Previous != tip.Digest || len(m.sequence.pending) >= maxHeld:
		m.resubscribe()
	default:
		if h := m.keep(batch); h != nil {
			m.serveFeeds()
			h.cached = nil
		}
	}
}

// resubscribe follows a sign that the source holds other batches than this member.
// Only the reply drops any, since a batch may be older than the route.
func (m *Member) resubscribe() {
	m.Log.Debug("subscribed again after a conflict", "source", m.source.peer.id)
	m.dropSource()
}

func (m *Member) receiveSyncNotice(p *peer, v *syncNotice) {
	if s := &m.source; m.follows(p) {
		s.syncNotices = append(s.syncNotices[:min(len(s.syncNotices), maxEarlyMessages-1)], v)
	}
}

func (m *Member) receiveCertificate(p *peer, certificate *wire.Certificate) {
	switch s := &m.source; {
	case !m.follows(p):
	case len(s.certificates) >= maxEarlyMessages:
		m.resubscribe()
	default:
		s.certificates, s.target = append(s.certificates, certificate), max(s.target, certificate.Header.Height)
	}
}
