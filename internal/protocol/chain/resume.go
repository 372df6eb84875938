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

// warnOfLostEpoch says, once, why a head does not resume when no peer has reached the latest epoch.
func (m *Member) warnOfLostEpoch() {
	if m.resuming() && !m.rejoin.warned && m.ended() && m.laterPeer() == nil && m.Due(m.rejoin.since+followerWait) {
		m.rejoin.warned = true
		m.Log.Warn("cluster.toml names an epoch that no member within reach holds; start the others or, "+
			"if all were restored, give every member and client the cluster.toml of the newest backup",
			"held", m.route.epoch, "named", m.store.Trusted().Epoch)
	}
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
