package group

import (
	"bytes"
	"slices"
	"time"

	"github.com/twmb/franz-go/pkg/kmsg"

	"github.com/carousel-log/carousel/internal/gateway/kafka/errcode"
)

type protocol struct {
	name     string
	metadata []byte
}

type member struct {
	group    *group
	id       string
	instance *string // of a static member
	client   Client
	bytes    int // that it counts for, apart from its assignment

	session, rebalance time.Duration
	protocols          []protocol // none until it has joined under its id
	assignment         []byte
	expiry             timer

	// At most one of these is set, while it waits for an answer. Its session does not run then.
	joining chan *kmsg.JoinGroupResponse
	syncing chan *kmsg.SyncGroupResponse
}

func (m *member) pending() bool { return m.protocols == nil }

func (m *member) metadata(name string) (metadata []byte, supported bool) {
	if i := slices.IndexFunc(m.protocols, func(p protocol) bool { return p.name == name }); i >= 0 {
		return m.protocols[i].metadata, true
	}
	return nil, false
}

// update copies what a join says, and reports whether the protocols differ.
func (m *member) update(r *kmsg.JoinGroupRequest) (changed bool) {
	if m.rebalance = m.session; r.RebalanceTimeoutMillis > 0 {
		m.rebalance = min(milliseconds(r.RebalanceTimeoutMillis), MaxSession)
	}
	before := m.protocols
	m.protocols = nil
	for _, p := range r.Protocols {
		m.protocols = append(m.protocols, protocol{p.Name, bytes.Clone(p.Metadata)})
	}
	return !slices.EqualFunc(before, m.protocols, func(a, b protocol) bool { return a.name == b.name && bytes.Equal(a.metadata, b.metadata) })
}

// touch starts the member's session anew.
func (m *member) touch() {
	if m.expiry.stop(); m.joining == nil && m.syncing == nil {
		m.expiry.set(m.group.coordinator, m.session, func() { m.group.expel(m) })
	}
}

// dismiss answers with an error whatever the member waits for.
func (m *member) dismiss(code int16) {
	if m.joining != nil {
		m.joined(JoinFailure(code, m.id))
	}
	if m.syncing != nil {
		m.synced(&kmsg.SyncGroupResponse{ErrorCode: code})
	}
}

func (m *member) joined(response *kmsg.JoinGroupResponse) {
	m.joining <- response
	m.joining = nil
	m.touch()
}

func (m *member) synced(response *kmsg.SyncGroupResponse) {
	m.syncing <- response
	m.syncing = nil
	m.touch()
}

// find may be called on a group that does not exist, and so may instance.
func (g *group) find(id string, instance *string) (*member, int16) {
	if static := g.instance(instance); static != nil && static.id != id {
		return nil, errcode.FencedInstanceID
	}
	if g == nil || g.byID[id] == nil {
		return nil, errcode.UnknownMemberID
	}
	return g.byID[id], errcode.None
}

func (g *group) instance(instance *string) *member {
	if g == nil || instance == nil {
		return nil
	}
	for _, m := range g.members {
		if m.instance != nil && *m.instance == *instance {
			return m
		}
	}
	return nil
}

// enroll makes room for a join, and makes its member if that is nil. Newer
// clients first get their id, so that a lost answer leaves no member behind.
func (g *group) enroll(m *member, r *kmsg.JoinGroupRequest, from Client) (*member, int16) {
	if m == nil {
		m = &member{group: g, id: newMemberID(from), instance: r.InstanceID, client: from}
	}
	size := weigh(m, r)
	if !g.keep() || !g.charge(size-m.bytes) {
		return nil, errcode.GroupMaxSizeReached
	}
	if former := g.instance(m.instance); former != nil && former != m {
		g.remove(former, errcode.FencedInstanceID)
	}
	m.bytes, m.session, g.byID[m.id] = size, milliseconds(r.SessionTimeoutMillis), m
	if r.MemberID == "" && r.InstanceID == nil && r.Version >= 4 {
		m.touch()
		return m, errcode.MemberIDRequired
	}
	return m, errcode.None
}

func weigh(m *member, r *kmsg.JoinGroupRequest) int {
	size := overhead + len(m.id) + len(m.client.ID) + len(r.ProtocolType)
	if m.instance != nil {
		size += len(*m.instance)
	}
	for _, p := range r.Protocols {
		size += 64 + len(p.Name) + len(p.Metadata)
	}
	return size
}

// charge counts more bytes, or fewer, against the limits.
func (g *group) charge(bytes int) (fits bool) {
	c, limit := g.coordinator, maxBytes
	if bytes > usualBytes {
		limit = maxBytes / 2
	}
	if bytes > 0 && (g.bytes+bytes > MaxGroupBytes || c.bytes+bytes > limit) {
		return false
	}
	g.bytes, c.bytes = g.bytes+bytes, c.bytes+bytes
	return true
}

func (g *group) remove(m *member, code int16) {
	m.dismiss(code)
	m.expiry.stop()
	g.charge(-m.bytes - len(m.assignment))
	g.members = slices.DeleteFunc(g.members, func(other *member) bool { return other == m })
	delete(g.byID, m.id)
}

// expel removes a member that left or died, and has the others share its partitions.
func (g *group) expel(m *member) {
	if g.remove(m, errcode.UnknownMemberID); !m.pending() {
		g.rebalance()
	}
}
