// Package group coordinates consumer groups by Kafka's classic protocol. Who is
// in a group is known only here, in memory; its commits are in the log.
package group

import (
	"context"
	"crypto/rand"
	"sync"
	"time"

	"github.com/twmb/franz-go/pkg/kmsg"

	"github.com/carousel-log/carousel/internal/gateway/kafka/envelope"
	"github.com/carousel-log/carousel/internal/gateway/kafka/errcode"
)

// Limits on groups.
const (
	MinSession = time.Second
	MaxSession = 30 * time.Minute
	// MaxGroupBytes bounds what the members of one group hold, and so the answers about it.
	MaxGroupBytes = 4 << 20
	maxBytes      = 32 << 20 // of all groups together
	// usualBytes is the most that a member may add once half of that is taken, so that large ones leave room.
	usualBytes   = 16 << 10
	maxProtocols = 32
	// overhead stands for the fields and the timer of a member or a group.
	overhead = 512
	// keepEmpty is how long a group without members keeps its generation.
	keepEmpty = time.Minute
)

// A Client is who sent a request.
type Client struct{ ID, Host string }

// A Coordinator is safe for concurrent use. The zero Coordinator has no groups.
type Coordinator struct {
	mutex  sync.Mutex
	groups map[string]*group
	bytes  int
}

// Join adds a member to a group or renews it, and waits for the next generation if one is due.
func (c *Coordinator) Join(ctx context.Context, r *kmsg.JoinGroupRequest, from Client) *kmsg.JoinGroupResponse {
	answer := make(chan *kmsg.JoinGroupResponse, 1)
	c.mutex.Lock()
	m, code := c.admit(r, from)
	if code == errcode.None {
		m.group.join(m, r, answer)
	}
	c.mutex.Unlock()
	if code == errcode.MemberIDRequired {
		return JoinFailure(code, m.id)
	} else if code != errcode.None {
		return JoinFailure(code, r.MemberID)
	}
	select {
	case response := <-answer:
		return response
	case <-ctx.Done():
		c.abandon(m, func() bool { return m.joining == answer })
		return JoinFailure(errcode.CoordinatorNotAvailable, m.id)
	}
}

// JoinFailure returns the answer to a join that failed.
func JoinFailure(code int16, memberID string) *kmsg.JoinGroupResponse {
	return &kmsg.JoinGroupResponse{ErrorCode: code, Generation: -1, MemberID: memberID}
}

// abandon starts the session of a member that has stopped waiting for its answer.
func (c *Coordinator) abandon(m *member, waiting func() bool) {
	c.mutex.Lock()
	defer c.mutex.Unlock()
	if waiting() {
		m.dismiss(errcode.CoordinatorNotAvailable)
	}
}

// admit finds or makes the member that a join is from.
func (c *Coordinator) admit(r *kmsg.JoinGroupRequest, from Client) (m *member, code int16) {
	session, g := milliseconds(r.SessionTimeoutMillis), c.groups[r.Group]
	switch {
	case !envelope.ValidGroup(r.Group):
		return nil, errcode.InvalidGroupID
	case session < MinSession || session > MaxSession:
		return nil, errcode.InvalidSessionTimeout
	case r.ProtocolType == "" || len(r.Protocols) == 0 || len(r.Protocols) > maxProtocols:
		return nil, errcode.InconsistentGroupProtocol
	case r.MemberID != "":
		if m, code = g.find(r.MemberID, r.InstanceID); code != errcode.None {
			return nil, code
		}
	case g == nil:
		g = c.newGroup(r.Group)
	}
	if !g.accepts(r, m) {
		return nil, errcode.InconsistentGroupProtocol
	}
	return g.enroll(m, r, from)
}

func newMemberID(from Client) string { return from.ID[:min(len(from.ID), 128)] + "-" + rand.Text() }

func milliseconds(n int32) time.Duration { return time.Duration(n) * time.Millisecond }

// current finds a member of a group's present generation, and takes the request as a sign of life.
func (c *Coordinator) current(groupID, memberID string, instance *string, generation int32) (*member, int16) {
	if !envelope.ValidGroup(groupID) {
		return nil, errcode.InvalidGroupID
	}
	m, code := c.groups[groupID].find(memberID, instance)
	switch {
	case code != errcode.None:
		return nil, code
	case m.pending():
		return nil, errcode.UnknownMemberID
	case generation != m.group.generation:
		return nil, errcode.IllegalGeneration
	}
	m.touch()
	return m, errcode.None
}

// Sync takes the leader's assignments, and gives each member its own once they have come.
func (c *Coordinator) Sync(ctx context.Context, r *kmsg.SyncGroupRequest) *kmsg.SyncGroupResponse {
	answer := make(chan *kmsg.SyncGroupResponse, 1)
	c.mutex.Lock()
	m, code := c.current(r.Group, r.MemberID, r.InstanceID, r.Generation)
	if code == errcode.None {
		code = m.group.sync(m, r, answer)
	}
	c.mutex.Unlock()
	if code != errcode.None {
		return &kmsg.SyncGroupResponse{ErrorCode: code}
	}
	select {
	case response := <-answer:
		return response
	case <-ctx.Done():
		c.abandon(m, func() bool { return m.syncing == answer })
		return &kmsg.SyncGroupResponse{ErrorCode: errcode.CoordinatorNotAvailable}
	}
}

// Heartbeat keeps a member in its group, and tells it if it must join again.
func (c *Coordinator) Heartbeat(r *kmsg.HeartbeatRequest) int16 {
	c.mutex.Lock()
	defer c.mutex.Unlock()
	m, code := c.current(r.Group, r.MemberID, r.InstanceID, r.Generation)
	if code == errcode.None && m.group.state == preparing {
		return errcode.RebalanceInProgress
	}
	return code
}

// MayCommit returns why a commit is refused. One from outside any generation
// is allowed only while the group has no members.
func (c *Coordinator) MayCommit(r *kmsg.OffsetCommitRequest) int16 {
	c.mutex.Lock()
	defer c.mutex.Unlock()
	g := c.groups[r.Group]
	if envelope.ValidGroup(r.Group) && r.Generation < 0 && (g == nil || g.state == empty) {
		return errcode.None
	}
	m, code := c.current(r.Group, r.MemberID, r.InstanceID, r.Generation)
	if code == errcode.None && m.group.state == completing {
		return errcode.RebalanceInProgress
	}
	return code
}

// Leave removes a member, which an instance id alone may name.
func (c *Coordinator) Leave(groupID, memberID string, instance *string) int16 {
	c.mutex.Lock()
	defer c.mutex.Unlock()
	g := c.groups[groupID]
	if static := g.instance(instance); static != nil && memberID == "" {
		memberID = static.id
	}
	m, code := g.find(memberID, instance)
	if code == errcode.None {
		g.expel(m)
	}
	return code
}

// A timer runs its function under the coordinator's mutex, unless it was stopped or set again first.
type timer struct{ running *time.Timer }

func (t *timer) set(c *Coordinator, after time.Duration, do func()) {
	t.stop()
	var this *time.Timer
	this = time.AfterFunc(after, func() {
		c.mutex.Lock()
		defer c.mutex.Unlock()
		if t.running == this {
			do()
		}
	})
	t.running = this
}

func (t *timer) stop() {
	if t.running != nil {
		t.running.Stop()
	}
	t.running = nil
}
