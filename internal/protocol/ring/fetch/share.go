package fetch

import (
	"time"

	"github.com/carousel-log/carousel/internal/protocol/engine"
)

const (
	// Serving takes one part in this many of the replica's time: little while the
	// ring has work for it, and more while it has none.
	busyShare = 10
	idleShare = 2
	// slice is the most that serving saves up, and so about the longest that it holds the engine.
	slice = time.Millisecond
)

// A Share bounds the time that goes into serving what the ring has carried once
// already. It is one for all who ask, since nothing tells a faulty asker from a
// correct one that is behind.
type Share struct {
	*engine.Env
	usedUntil time.Duration
}

// Ready reports whether there is time for more, and if not, has Step run when there is.
func (s *Share) Ready() bool { return s.Due(s.usedUntil) }

// Use takes work from the share.
func (s *Share) Use(work time.Duration, ringBusy bool) {
	parts := time.Duration(idleShare)
	if ringBusy {
		parts = busyShare
	}
	s.usedUntil = max(s.usedUntil, s.Now-parts*slice) + parts*work
}

// Grant adds work to the share of a busy replica.
func (s *Share) Grant(work time.Duration) { s.usedUntil -= busyShare * work }
