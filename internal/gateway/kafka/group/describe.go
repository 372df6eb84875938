package group

import "github.com/twmb/franz-go/pkg/kmsg"

// List returns the groups that have members, or had some a moment ago.
func (c *Coordinator) List() (groups []kmsg.ListGroupsResponseGroup) {
	c.mutex.Lock()
	defer c.mutex.Unlock()
	for _, g := range c.groups {
		groups = append(groups, kmsg.ListGroupsResponseGroup{Group: g.id, ProtocolType: g.protocolType, GroupState: g.state})
	}
	return groups
}

// Describe tells of one of those groups, and of about how many bytes that takes. They are 0 if it is unknown.
func (c *Coordinator) Describe(id string) (described kmsg.DescribeGroupsResponseGroup, bytes int) {
	c.mutex.Lock()
	defer c.mutex.Unlock()
	described = kmsg.NewDescribeGroupsResponseGroup()
	g := c.groups[id]
	if described.Group = id; g == nil {
		return described, 0
	}
	described.State, described.ProtocolType = g.state, g.protocolType
	for _, m := range g.members {
		member := kmsg.DescribeGroupsResponseGroupMember{MemberID: m.id, InstanceID: m.instance, ClientID: m.client.ID, ClientHost: m.client.Host}
		if g.state == stable {
			member.ProtocolMetadata, _ = m.metadata(g.protocol)
			described.Protocol, member.MemberAssignment = g.protocol, m.assignment
		}
		described.Members = append(described.Members, member)
	}
	return described, g.bytes
}
