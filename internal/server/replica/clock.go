package replica

import "time"

const (
	// tick is the longest that a node sleeps, so that it can tell a freeze from a quiet spell.
	tick = time.Second
	// lateness is how far past its alarm a node's time may run.
	lateness = 100 * time.Millisecond
)

// A clock is monotonic, and stands still when its alarm is overdue. So a process
// that was frozen or starved does not wake to find that all its peers timed out.
type clock struct {
	start time.Time
	lost  time.Duration
	alarm time.Duration
	timer *time.Timer
}

func newClock(ring func()) *clock {
	return &clock{start: time.Now(), alarm: tick, timer: time.AfterFunc(tick, ring)}
}

func (c *clock) now() time.Duration {
	now := time.Since(c.start) - c.lost
	overdue := max(0, now-c.alarm-lateness)
	c.lost += overdue
	return now - overdue
}

// rang sets the next alarm a tick away.
func (c *clock) rang() {
	c.alarm = c.now() + tick
	c.timer.Reset(tick)
}

// ringBy brings the alarm forward. An early alarm costs less than moving the timer at each event.
func (c *clock) ringBy(at time.Duration) {
	if at < c.alarm {
		now := c.now()
		c.alarm = max(at, now)
		c.timer.Reset(at - now)
	}
}
