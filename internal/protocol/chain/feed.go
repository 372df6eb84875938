package chain

import (
	"slices"
	"time"

	"github.com/carousel-log/carousel/internal/base/digest"
	"github.com/carousel-log/carousel/internal/log/wire"
	"github.com/carousel-log/carousel/internal/storage/store"
)

// A feed is what one subscriber has been sent. The successor gets every batch and
// sync notice, the head only certificates, and anyone else what has committed.
type feed struct {
	*subscription
	answered bool
	retryAt  time.Duration // after the store failed to serve it
	// These are heights.
	sent, certified, replicated uint64

	history *wire.History // the last that was read for it
}

func (m *Member) receiveSubscription(p *peer, s *subscription) {
	if p.feed = nil; s.serial != 0 {
		p.feed = &feed{subscription: s}
	}
}

func (m *Member) serveFeeds() {
	for _, p := range m.peers {
		if f := p.feed; f != nil && m.Due(f.retryAt) && (f.answered || m.answer(p)) {
			m.serve(p)
		}
	}
}

// answer tells a subscriber which of its batches this member holds too. It may
// drop the rest: whatever has committed, all who are before it on the route hold.
func (m *Member) answer(p *peer) bool {
	f := p.feed
	if f.view.epoch >= m.route.epoch && !f.view.equal(&m.route.view) {
		return false // one of the two is about to take another route
	}
	if m.resuming() && m.subscriber(p) {
		return false // it may hold the longest log
	}
	common, known := m.common(p)
	if known {
		m.send(p, &subscriptionReply{serial: f.serial, common: common, committed: m.height()})
		f.answered, f.sent, f.certified, f.pending = true, common, f.committed, nil
	}
	return known
}

// common returns the height up to which a subscriber holds this member's batches.
func (m *Member) common(p *peer) (height uint64, known bool) {
	f := p.feed
	for height = f.committed; height < m.top(); height++ {
		var next digest.Digest
		switch {
		case height >= m.height():
			next = m.at(height + 1).Digest
		case m.readHistory(p, height):
			next = f.piece(height + 1).Digest
		default:
			return 0, false
		}
		if place := height - f.committed; place == uint64(len(f.pending)) || f.pending[place] != next {
			break
		}
	}
	return height, true
}

func (m *Member) feedsHead(p *peer) bool {
	return m.route.onRoute() && p.id == m.route.head() && m.subscriber(p)
}

// feedsPending reports whether a subscriber gets uncommitted batches: the successor, or a head that resumes.
func (m *Member) feedsPending(p *peer) bool {
	return (m.route.isSuccessor(p.id) || m.route.bypassesAll() && p.id == m.route.head()) && m.subscriber(p)
}

// serve sends each certificate and then its batches, and to the successor those above them.
func (m *Member) serve(p *peer) {
	f := p.feed
	if m.feedsHead(p) {
		f.sent = max(f.sent, m.height())
	}
	for m.sendBatches(p, min(f.certified, m.height())) && f.certified < m.height() {
		if !m.Room(p.id) || !m.readHistory(p, f.certified) {
			return
		}
		m.send(p, &tailCertificate{*f.history.Certificate})
		f.certified = f.history.Certificate.Header.Height
	}
	if f.sent < m.height() || !m.feedsPending(p) {
		return
	}
	limit := m.top()
	if m.route.isHead() {
		limit = m.sequence.replicated // or after a crash it could make another batch for that place
	}
	m.sendBatches(p, limit)
	if replicated := m.sequence.replicated; replicated > max(f.replicated, m.height()) {
		m.send(p, &syncNotice{replicated, m.at(replicated).Digest})
		f.replicated = replicated
	}
}

// passOn sends a new certificate to those who have the one before it, and all its batches.
func (m *Member) passOn(from uint64, certificate *wire.Certificate) {
	for _, p := range m.peers {
		if f := p.feed; f != nil && f.answered && f.certified == from && (f.sent >= certificate.Header.Height || m.feedsHead(p)) {
			m.send(p, &tailCertificate{*certificate})
			f.certified = certificate.Header.Height
			f.sent = max(f.sent, f.certified)
		}
	}
}

// sendBatches reports whether the subscriber has been sent all up to a height.
func (m *Member) sendBatches(p *peer, limit uint64) bool {
	f := p.feed
	for f.sent < limit && m.Room(p.id) {
		batch := m.read(p, f.sent+1)
		if batch == nil {
			break
		}
		m.Send(p.id, batch)
		f.sent++
	}
	return f.sent >= limit
}

// read returns the batch at a height, or nil if the store cannot serve it now.
func (m *Member) read(p *peer, height uint64) (batch *wire.Batch) {
	var err error
	switch {
	case height <= m.height():
		if !m.readHistory(p, height-1) {
			return nil
		}
		batch, err = m.store.CommittedBatch(p.feed.piece(height))
	case m.at(height).cached != nil:
		batch, m.at(height).cached = m.at(height).cached, nil
	default:
		batch, err = m.store.ReadBatch(m.at(height).location)
	}
	if !m.served(err) || batch == nil {
		m.postpone(p.feed)
		return nil
	}
	return batch
}

// readHistory reports whether the feed's history now holds the committed block above a height.
func (m *Member) readHistory(p *peer, above uint64) bool {
	f := p.feed
	if f.history != nil && slices.ContainsFunc(f.history.Blocks, func(b wire.Block) bool { return b.Height == above+1 }) {
		return true
	}
	history, err := m.store.History(above)
	if m.served(err) && len(history.Blocks) > 0 {
		f.history = history
		return true
	}
	if err == nil && history.Oldest > above+1 {
		m.send(p, &subscriptionReply{serial: f.serial, committed: m.height(), oldest: history.Oldest})
	}
	m.postpone(f)
	return false
}

func (f *feed) piece(height uint64) wire.Piece {
	return wire.Piece{Height: height, Tip: f.history.Blocks[height-f.history.Blocks[0].Height].Tips[0]}
}

func (m *Member) postpone(f *feed) {
	f.retryAt, f.history = m.Now+retryInterval, nil
	m.Due(f.retryAt)
}

// served reports whether a read succeeded. Damage and trimming do not stop the member.
func (m *Member) served(err error) bool {
	return !store.IsUnavailable(err) && !m.Failed(err)
}
