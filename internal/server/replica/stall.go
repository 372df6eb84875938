package replica

import "time"

// A stall measures how long the log has stood still while it should have moved.
// The engine's own measure starts again whenever the sequencer is not to blame.
type stall struct {
	blocked bool
	since   time.Duration
	height  uint64
}

// observe must be called about once a tick. The replica is blocked while it has
// work that has not committed, or no quorum.
func (s *stall) observe(now time.Duration, height uint64, blocked bool) time.Duration {
	if !blocked || !s.blocked || height != s.height {
		s.since = now
	}
	s.blocked, s.height = blocked, height
	return now - s.since
}
