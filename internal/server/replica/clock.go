package replica

import "time"

const (
	// tick is the longest that a server sleeps, so that it can tell a freeze from a quiet spell.
	tick = time.Second
	// lateness is how far past its alarm a server's time may run.
	lateness = 100 * time.Millisecond
)

// A clock is monotonic, and stands still when its alarm is overdue. So a process
// that was frozen or starved does not wake to find that all its peers timed out.
type clock struct {
	elapsed func() time.Duration     // since the start, frozen or not
	ringIn  func(wait time.Duration) // sets the one timer
	lost    time.Duration
	alarm   time.Duration
}

// newClock expects the timer to be set a tick away.
func newClock(elapsed func() time.Duration, ringIn func(time.Duration)) *clock {
	return &clock{elapsed: elapsed, ringIn: ringIn, alarm: tick}
}

func (c *clock) now() time.Duration {
	now := c.elapsed() - c.lost
	overdue := max(0, now-c.alarm-lateness)
	c.lost += overdue
	return now - overdue
}

// rang sets the next alarm a tick away.
func (c *clock) rang() {
	c.alarm = c.now() + tick
	c.ringIn(tick)
}

// ringBy brings the alarm forward. An early alarm costs less than moving the timer at each event.
func (c *clock) ringBy(at time.Duration) {
	if at < c.alarm {
		now := c.now()
		c.alarm = max(at, now)
		c.ringIn(at - now)
	}
}
