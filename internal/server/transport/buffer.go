package transport

import (
	"math/bits"
	"sync"
	"sync/atomic"
)

const (
	smallestShift = 10
	largestShift  = 23
	// stepShift gives four sizes for each power of two, so a buffer wastes under a fifth.
	stepShift = 2
)

var pools [(largestShift - smallestShift + 1) << stepShift]sync.Pool

// A buffer goes back to its pool when its last user releases it. It is a wire.Lease.
type buffer struct {
	bytes []byte
	users atomic.Int32
	pool  *sync.Pool
}

// newBuffer returns size bytes of any content, with one user.
func newBuffer(size int) *buffer {
	last := max(size-1, 1<<smallestShift)
	shift := bits.Len(uint(last)) - 1 - stepShift
	steps := last >> shift
	pool := &pools[(shift+stepShift-smallestShift-1)<<stepShift+steps]
	b, pooled := pool.Get().(*buffer)
	if !pooled {
		b = &buffer{bytes: make([]byte, (steps+1)<<shift), pool: pool}
	}
	b.bytes = b.bytes[:size]
	b.users.Store(1)
	return b
}

// Retain adds a user.
func (b *buffer) Retain() { b.users.Add(1) }

// Release takes one away.
func (b *buffer) Release() {
	if b.users.Add(-1) == 0 {
		b.pool.Put(b)
	}
}
