package group

import (
	"bytes"
	"slices"
	"time"

	"github.com/twmb/franz-go/pkg/kmsg"

	"github.com/carousel-log/carousel/internal/gateway/kafka/errcode"
)

// The states of a group, under Kafka's names.
const (
	empty      = "Empty"
	preparing  = "PreparingRebalance"  // it waits for every member to join
	completing = "CompletingRebalance" // it waits for the leader's assignments
	stable     = "Stable"
)

type group struct {
	coordinator  *Coordinator
	id           string
	state        string
	generation   int32
	protocolType string
	protocol     string
	members      []*member          // the oldest first, which is the leader
	byID         map[string]*member // with those that only have an id so far
	bytes        int
	deadline     timer // of the state
}

// newGroup returns a group that is known only once keep has been called.
func (c *Coordinator) newGroup(id string) *group {
	return &group{coordinator: c, id: id, state: empty, byID: map[string]*member{}}
}

// keep makes the group known, if it is not yet, and reports whether there is room for it.
func (g *group) keep() bool {
	c := g.coordinator
	if c.groups[g.id] == g {
		return true
	} else if !g.charge(overhead + len(g.id)) {
		return false
	}
	if c.groups == nil {
		c.groups = map[string]*group{}
	}
	c.groups[g.id] = g
	g.deadline.set(c, keepEmpty, g.forget)
	return true
}

func (g *group) forget() {
	if len(g.byID) > 0 {
		g.deadline.set(g.coordinator, keepEmpty, g.forget)
		return
	}
	g.charge(-g.bytes)
	delete(g.coordinator.groups, g.id)
}

// accepts reports whether a join names a protocol that all the other members support.
func (g *group) accepts(r *kmsg.JoinGroupRequest, self *member) bool {
	if self == nil {
		self = g.instance(r.InstanceID)
	}
	return len(g.members) == 0 || r.ProtocolType == g.protocolType &&
		slices.ContainsFunc(r.Protocols, func(p kmsg.JoinGroupRequestProtocol) bool { return g.supports(p.Name, self) })
}

func (g *group) supports(name string, except *member) bool {
	return !slices.ContainsFunc(g.members, func(m *member) bool {
		_, supported := m.metadata(name)
		return !supported && m != except
	})
}

func (g *group) join(m *member, r *kmsg.JoinGroupRequest, answer chan *kmsg.JoinGroupResponse) {
	if m.pending() {
		g.members, g.protocolType = append(g.members, m), r.ProtocolType
	}
	m.dismiss(errcode.RebalanceInProgress)
	changed := m.update(r)
	m.joining = answer
	m.touch()
	// A leader joins again to have the partitions assigned anew. Another member has only lost its answer.
	if !changed && (g.state == completing || g.state == stable && m != g.members[0]) {
		m.joined(g.generationFor(m))
	} else {
		g.rebalance()
	}
}

// rebalance calls for a new generation, and begins it if no member is awaited.
func (g *group) rebalance() {
	if g.state != preparing {
		g.state = preparing
		for _, m := range g.members {
			if m.syncing != nil {
				m.dismiss(errcode.RebalanceInProgress)
			}
		}
		g.await(func(m *member) bool { return m.joining != nil })
	}
	if !slices.ContainsFunc(g.members, func(m *member) bool { return m.joining == nil }) {
		g.beginGeneration()
	}
}

// await removes the members that have not done their part by the rebalance timeout.
func (g *group) await(done func(*member) bool) {
	var timeout time.Duration
	for _, m := range g.members {
		timeout = max(timeout, m.rebalance)
	}
	g.deadline.set(g.coordinator, timeout, func() {
		for _, late := range slices.DeleteFunc(slices.Clone(g.members), done) {
			g.remove(late, errcode.UnknownMemberID)
		}
		g.rebalance()
	})
}

func (g *group) beginGeneration() {
	if g.generation++; len(g.members) == 0 {
		g.state, g.protocol = empty, ""
		g.deadline.set(g.coordinator, keepEmpty, g.forget)
		return
	}
	g.state, g.protocol = completing, g.elect()
	g.await(func(m *member) bool { return m.syncing != nil })
	for _, m := range g.members {
		g.charge(-len(m.assignment))
		m.assignment = nil
		m.joined(g.generationFor(m))
	}
}

// elect returns the protocol that most members prefer, among those that all support.
func (g *group) elect() (winner string) {
	votes := map[string]int{}
	for _, p := range g.members[0].protocols {
		if g.supports(p.name, nil) {
			votes[p.name] = 0
		}
	}
	most := 0
	for _, m := range g.members {
		for _, p := range m.protocols {
			if count, common := votes[p.name]; common {
				if votes[p.name]++; count >= most {
					winner, most = p.name, count+1
				}
				break
			}
		}
	}
	return winner
}

func (g *group) generationFor(m *member) *kmsg.JoinGroupResponse {
	response := &kmsg.JoinGroupResponse{
		Generation: g.generation, ProtocolType: new(g.protocolType), Protocol: new(g.protocol), LeaderID: g.members[0].id, MemberID: m.id,
	}
	if m == g.members[0] {
		for _, each := range g.members {
			metadata, _ := each.metadata(g.protocol)
			response.Members = append(response.Members, kmsg.JoinGroupResponseMember{MemberID: each.id, InstanceID: each.instance, ProtocolMetadata: metadata})
		}
	}
	return response
}

func (g *group) sync(m *member, r *kmsg.SyncGroupRequest, answer chan *kmsg.SyncGroupResponse) int16 {
	switch {
	case r.ProtocolType != nil && *r.ProtocolType != g.protocolType, r.Protocol != nil && *r.Protocol != g.protocol:
		return errcode.InconsistentGroupProtocol
	case g.state == preparing:
		return errcode.RebalanceInProgress
	case g.state == completing && m == g.members[0] && !g.assign(r.GroupAssignment):
		return errcode.GroupMaxSizeReached
	}
	m.dismiss(errcode.RebalanceInProgress)
	m.syncing = answer
	m.touch()
	for _, each := range g.members {
		if g.state == stable && each.syncing != nil {
			each.synced(&kmsg.SyncGroupResponse{ProtocolType: new(g.protocolType), Protocol: new(g.protocol), MemberAssignment: each.assignment})
		}
	}
	return errcode.None
}

// assign makes the group stable, if the assignments fit.
func (g *group) assign(assignments []kmsg.SyncGroupRequestGroupAssignment) (fits bool) {
	for _, a := range assignments {
		if m := g.byID[a.MemberID]; m != nil && !m.pending() {
			if !g.charge(len(a.MemberAssignment) - len(m.assignment)) {
				return false
			}
			m.assignment = bytes.Clone(a.MemberAssignment)
		}
	}
	g.state = stable
	g.deadline.stop()
	return true
}
