package chain

import (
	"slices"
	"time"

	"github.com/carousel-log/carousel/internal/log/cluster"
)

// followerWait is how long a head that resumes waits for members without a vote,
// which may hold the longest log, and may be gone for good.
const followerWait = 10 * time.Second

// resume restarts a chain whose voters are all bypassed, as they are when each has
// lost its disk. All then subscribe to the head, and so tell it what they hold. It
// copies the longest log, and goes on alone until the others ask for their places.
func (m *Member) resume() {
	if !m.resuming() || m.ended() || m.longerPeer() != nil {
		return
	}
	for _, member := range m.Ring.Members {
		if member.ID == m.Self.ID || m.subscriber(m.peer(member.ID)) {
			continue
		}
		if member.Role == cluster.Voter || !m.Due(m.rejoin.since+followerWait) {
			return
		}
	}
	m.Log.Warn("no voter has kept all that it synced; the chain goes on from the longest log", "height", m.top())
	resumed := *m.route
	resumed.place = 0
	m.take(&resumed)
}

// resuming reports whether this member is a head that has yet to find the longest log.
func (m *Member) resuming() bool {
	return m.Seated && m.Self.ID == m.route.head() && !m.route.onRoute()
}

// ended reports whether this member knows of a later epoch than the one that its log has reached.
func (m *Member) ended() bool {
	return m.store.Trusted().Epoch > m.route.epoch ||
		slices.ContainsFunc(m.peers, func(p *peer) bool { return p.view != nil && p.view.epoch > m.route.epoch })
}

// subscriber reports whether a peer, which may be nil, has subscribed on this route.
func (m *Member) subscriber(p *peer) bool {
	return p != nil && p.feed != nil && p.feed.view.equal(&m.route.view)
}

// longerPeer returns a subscriber whose log goes on from this member's, if there is one.
func (m *Member) longerPeer() (longer *peer) {
	for _, p := range m.peers {
		if m.holdsMore(p) && (longer == nil || longer.trimmed) {
			longer = p
		}
	}
	return longer
}

// holdsMore counts uncommitted batches too, since a tail may have acknowledged them.
func (m *Member) holdsMore(p *peer) bool {
	if !m.subscriber(p) {
		return false
	}
	s, height := p.feed.subscription, m.height()
	if s.committed > height {
		return true
	}
	return s.top() > m.top() && (s.committed == height || s.pending[height-s.committed-1] == m.tipAt(height).Digest)
}
