package chain

import (
	"slices"
	"time"

	"github.com/carousel-log/carousel/internal/log/cluster"
	"github.com/carousel-log/carousel/internal/log/wire"
)

// removalTime is how long a bypassed voter waits to be removed before it takes
// the change for lost, and asks for its place back.
const removalTime = 10 * time.Second

// A standing is what a member off the route does to get on it.
type standing struct {
	amnesia bool          // it has lost what it vouched for, and bypasses itself
	asked   bool          // for its place, in this epoch
	since   time.Duration // when it took the route, or last asked
}

// heed reports whether a request is a valid change that is not queued yet. The
// voters that it removes are bypassed at once, since they may be dead.
func (m *Member) heed(request *wire.Request) bool {
	if request.Kind != wire.MemberChange {
		return false
	}
	change, err := request.Change()
	if err != nil || change.Verify(m.route.ring) != nil {
		return false
	}
	var removed []cluster.ID
	for _, id := range m.route.order {
		if after, stays := change.Next.Member(id); !stays || after.Role != cluster.Voter {
			removed = append(removed, id)
		}
	}
	if m.route.spares(removed) {
		m.bypass(removed)
	}
	return !slices.ContainsFunc(m.origin.queue, func(queued *wire.Request) bool { return queued.Digest == request.Digest })
}

// noticeOldCopy follows a sign that this member lacks a batch that has committed.
// Nothing commits on a route unless all who are on it hold it.
func (m *Member) noticeOldCopy() {
	m.log.Warn("this member's data is an old copy; the chain goes round it until it has caught up")
	m.standing.amnesia = true
	m.bypass([]cluster.ID{m.route.self.ID})
}

// askForSeat sends the head the change that puts this member on the route, once
// it has caught up and reaches all who are there.
func (m *Member) askForSeat() {
	r, s := m.route, &m.standing
	if r.onRoute() {
		s.amnesia = false // it has resumed the chain
		return
	}
	wait := retryInterval
	if r.seated && !s.amnesia {
		wait = removalTime
	}
	if !r.member || r.self.Role == cluster.Observer || !m.level() || !m.due(s.since+wait) {
		return
	}
	// Promoting a voter changes nothing but the epoch, and a new epoch bypasses nobody.
	change := wire.Promotion(r.ring, r.self.ID)
	change.Approve(r.ring, r.self.ID, m.signer)
	m.host.Send(r.head(), change)
	s.asked, s.since, m.settled = true, m.now, nil
	m.due(s.since + wait)
}

func (m *Member) level() bool {
	return m.source.aligned && m.source.target <= m.height()+wire.MaxHistoryBlocks &&
		m.agreeing(m.route.head()) != nil && !m.ended() && len(m.missing()) == 0
}

func (m *Member) receiveChange(change *wire.Change) {
	if request, err := change.Request(); err == nil && change.Verify(m.route.ring) == nil {
		m.adopt(request)
	}
}
