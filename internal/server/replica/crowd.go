package replica

import "time"

// These were measured with 256 clients at 7 replicas on two cores, where a batch and its block cost as much as 40 calls.
const (
	// fewCallers at once are never held back.
	fewCallers = 24
	// A group is looked at so often, and waits for so many looks at most.
	lookEvery = 2 * time.Millisecond
	mostLooks = 12
	// groupWeight is worth a batch, however many callers there are.
	groupWeight = 128 << 10
)

// A crowd lets many callers, who each wait for one request, go on in two groups that take turns.
// They would otherwise trickle in, and each handful would cost every replica a batch and a block.
type crowd struct {
	size        int // the most callers at once, since a group last failed to fill
	callers     int // at once, when the last one joined
	group       []*submission
	weight      int
	seen, looks int // the group's size at the last look
}

// join adds one of so many callers to the group, and returns the group if it should go on.
func (c *crowd) join(s *submission, callers int) []*submission {
	c.size, c.callers = max(c.size, callers), callers
	c.group, c.weight = append(c.group, s), c.weight+s.request.Weight()
	if c.size <= fewCallers || 2*len(c.group) >= c.size || c.weight >= groupWeight {
		return c.release()
	}
	return nil
}

// look returns the group if it has waited long, or has stopped growing while the replica is idle.
func (c *crowd) look(idle bool) []*submission {
	if c.looks++; c.looks < mostLooks && (len(c.group) > c.seen || !idle) {
		c.seen = len(c.group)
		return nil
	}
	c.size = c.callers
	return c.release()
}

func (c *crowd) release() (group []*submission) {
	group, *c = c.group, crowd{size: c.size}
	return group
}
