package broker

import (
	"net"
	"slices"
	"strings"

	"github.com/twmb/franz-go/pkg/kmsg"

	"github.com/carousel-log/carousel/internal/gateway/kafka/batch"
	"github.com/carousel-log/carousel/internal/gateway/kafka/envelope"
	"github.com/carousel-log/carousel/internal/gateway/kafka/errcode"
	"github.com/carousel-log/carousel/internal/gateway/kafka/group"
)

// The kinds of coordinator.
const ofGroup, ofTransaction = 0, 1

// How a group that is known only by its commits is described.
const idleState, idleType = "Empty", "consumer"

func (c *call) findCoordinator(r *kmsg.FindCoordinatorRequest) (kmsg.Response, error) {
	refusal := errcode.New(errcode.InvalidRequest, "only groups have a coordinator")
	switch r.CoordinatorType {
	case ofGroup:
		self := c.self()
		return &kmsg.FindCoordinatorResponse{NodeID: self.NodeID, Host: self.Host, Port: self.Port}, nil
	case ofTransaction:
		refusal = batch.ErrTransaction
		c.warn("refusing a Kafka client", "cause", refusal)
	}
	return &kmsg.FindCoordinatorResponse{ErrorCode: refusal.Code, ErrorMessage: &refusal.Message, NodeID: -1, Port: -1}, nil
}

// A member takes partitions from the others, and commits. So a token that may only read joins no group.
func (c *call) joinGroup(r *kmsg.JoinGroupRequest) (kmsg.Response, error) {
	if !c.mayWrite {
		return group.JoinFailure(errcode.GroupAuthorizationFailed, r.MemberID), nil
	}
	host, _, _ := net.SplitHostPort(c.socket.RemoteAddr().String())
	response, bytes := c.groups.Join(c.ctx, r, group.Client{ID: c.clientID, Host: "/" + host}), 0
	for _, member := range response.Members {
		bytes += 64 + len(member.MemberID) + len(member.ProtocolMetadata)
	}
	return response, c.reserve(bytes)
}

func (c *call) syncGroup(r *kmsg.SyncGroupRequest) (kmsg.Response, error) {
	if !c.mayWrite {
		return &kmsg.SyncGroupResponse{ErrorCode: errcode.GroupAuthorizationFailed}, nil
	}
	response := c.groups.Sync(c.ctx, r)
	return response, c.reserve(len(response.MemberAssignment))
}

func (c *call) heartbeat(r *kmsg.HeartbeatRequest) (kmsg.Response, error) {
	if !c.mayWrite {
		return &kmsg.HeartbeatResponse{ErrorCode: errcode.GroupAuthorizationFailed}, nil
	}
	return &kmsg.HeartbeatResponse{ErrorCode: c.groups.Heartbeat(r)}, nil
}

func (c *call) leaveGroup(r *kmsg.LeaveGroupRequest) (kmsg.Response, error) {
	response := kmsg.NewPtrLeaveGroupResponse()
	switch {
	case !c.mayWrite:
		response.ErrorCode = errcode.GroupAuthorizationFailed
	case !envelope.ValidGroup(r.Group):
		response.ErrorCode = errcode.InvalidGroupID
	case r.Version < 3:
		response.ErrorCode = c.groups.Leave(r.Group, r.MemberID, nil)
	default:
		for _, m := range r.Members {
			code := c.groups.Leave(r.Group, m.MemberID, m.InstanceID)
			response.Members = append(response.Members, kmsg.LeaveGroupResponseMember{MemberID: m.MemberID, InstanceID: m.InstanceID, ErrorCode: code})
		}
	}
	return response, nil
}

// listGroups lists those that have members at this gateway, and those that have committed at any.
func (c *call) listGroups(r *kmsg.ListGroupsRequest) (kmsg.Response, error) {
	response := kmsg.NewPtrListGroupsResponse()
	if c.sync() != nil {
		response.ErrorCode = errcode.CoordinatorLoadInProgress
		return response, nil //nolint:nilerr // The answer carries the failure.
	}
	states := distinct(r.StatesFilter, strings.ToLower)
	return response, c.list(func() (bytes int, err error) {
		listed := map[string]bool{}
		add := func(g kmsg.ListGroupsResponseGroup) bool {
			if !listed[g.Group] && (len(states) == 0 || slices.Contains(states, strings.ToLower(g.GroupState))) {
				response.Groups = append(response.Groups, g)
			}
			listed[g.Group], bytes = true, bytes+64+len(g.Group)+len(g.ProtocolType)
			return bytes <= maxListBytes
		}
		for _, g := range c.groups.List() {
			add(g)
		}
		err = c.Index.Groups(func(id string) bool {
			return add(kmsg.ListGroupsResponseGroup{Group: id, ProtocolType: idleType, GroupState: idleState})
		})
		if bytes > maxListBytes {
			return 0, errLongList
		}
		return bytes, err
	})
}

func (c *call) describeGroups(r *kmsg.DescribeGroupsRequest) (kmsg.Response, error) {
	response, stale := kmsg.NewPtrDescribeGroupsResponse(), c.sync()
	return response, c.list(func() (bytes int, err error) {
		for _, id := range distinct(r.Groups, func(id string) string { return id }) {
			described, size := c.groups.Describe(id)
			if size == 0 {
				c.describeIdle(&described, stale)
			}
			if bytes += 64 + len(id) + size; bytes > maxListBytes {
				return 0, errLongList
			}
			response.Groups = append(response.Groups, described)
		}
		return bytes, nil
	})
}

func (c *call) describeIdle(described *kmsg.DescribeGroupsResponseGroup, stale error) {
	committed := false
	err := c.Index.Commits(described.Group, func(envelope.Commit) bool {
		committed = true
		return false
	})
	switch {
	case committed:
		described.State, described.ProtocolType = idleState, idleType
	case err != nil || stale != nil:
		described.ErrorCode = errcode.CoordinatorLoadInProgress
	default:
		described.State = "Dead"
	}
}
