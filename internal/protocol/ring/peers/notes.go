package peers

import (
	"time"

	"github.com/carousel-log/carousel/internal/log/cluster"
)

// Notes are what one part of the engine keeps about each peer. The zero value is empty.
type Notes[T any] struct{ byID map[cluster.ID]*T }

// Of returns the note on a peer, which is zero at first.
func (n *Notes[T]) Of(id cluster.ID) *T {
	note := n.byID[id]
	if note == nil {
		if note = new(T); n.byID == nil {
			n.byID = map[cluster.ID]*T{}
		}
		n.byID[id] = note
	}
	return note
}

// A Throttle lets something happen for each peer once in an interval.
type Throttle struct{ last Notes[time.Duration] }

// Allow reports whether the interval has passed, and if so restarts it.
func (t *Throttle) Allow(id cluster.ID, now, interval time.Duration) bool {
	last := t.last.Of(id)
	if *last != 0 && now-*last < interval {
		return false
	}
	*last = now
	return true
}
