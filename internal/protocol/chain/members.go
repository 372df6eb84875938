package chain

import (
	"time"

	"github.com/carousel-log/carousel/internal/log/cluster"
	"github.com/carousel-log/carousel/internal/log/wire"
)

// removalTime is how long a bypassed voter waits to be removed before it takes
// the change for lost, and asks for its place back.
const removalTime = 10 * time.Second

// A rejoin is what a member off the route does to get on it.
type rejoin struct {
	forgot bool          // it has lost what it synced, and bypasses itself
	asked  bool          // for its place, in this epoch
	warned bool          // that nobody holds the latest epoch
	since  time.Duration // when it took the route, or last asked
}

// bypassRemoved reports whether a request is a valid change of the members. The
// voters that it removes are bypassed at once, since they may be dead.
func (m *Member) bypassRemoved(request *wire.Request) (valid bool) {
	if request.Kind != wire.MemberChange {
		return false
	}
	change, err := request.Change()
	if err != nil || change.Verify(m.Ring) != nil {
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
	return true
}

// noticeOldCopy follows a sign that this member lacks a batch that has committed.
// Nothing commits on a route unless all who are on it hold it.
func (m *Member) noticeOldCopy() {
	m.Log.Warn("this member's data is an old copy; the chain goes round it until it has caught up")
	m.rejoin.forgot = true
	m.bypass([]cluster.ID{m.Self.ID})
}

// askToRejoin sends the head the change that puts this member on the route, once
// it has caught up and reaches all who are there.
func (m *Member) askToRejoin() {
	r, s := m.route, &m.rejoin
	if r.onRoute() {
		s.forgot = false // it has resumed the chain
		return
	}
	wait := retryInterval
	if m.Seated && !s.forgot {
		wait = removalTime
	}
	if !m.Member || m.Self.Role == cluster.Observer || !m.caughtUp() || !m.Due(s.since+wait) {
		return
	}
	// Promoting a voter changes nothing but the epoch, and a new epoch bypasses nobody.
	m.Send(r.head(), m.outbox.Promotion(m.Ring, m.Self.ID))
	s.asked, s.since = true, m.Now
	m.outbox.Flush()
	m.Due(s.since + wait)
}

func (m *Member) caughtUp() bool {
	return m.source.answered && m.source.target <= m.height()+wire.MaxHistoryBlocks &&
		m.agreeing(m.route.head()) != nil && !m.ended() && len(m.missing()) == 0
}

func (m *Member) receiveChange(change *wire.Change) {
	if request, err := change.Request(); err == nil && m.Seated && change.Verify(m.Ring) == nil {
		m.origin.addUnlimited(request)
	}
}
