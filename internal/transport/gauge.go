package transport

import (
	"net"
	"slices"
	"sync"
	"sync/atomic"
	"time"
)

const (
	// fastRate, in bytes a second, is where a link stops being what limits a replica.
	fastRate      = 50_000_000
	fastRoomBytes = 4 << 20
	// burstTime is how long a burst may keep control messages waiting on a slow link.
	burstTime     = 2 * time.Millisecond
	minBurstBytes = 4 << 10
	sampleSpacing = 50 * time.Millisecond
)

// A gauge estimates the links' rate as the highest of the last few samples: a
// sample can fall short for many reasons, and can hardly exceed the truth.
type gauge struct {
	estimate atomic.Int64

	mutex   sync.Mutex
	samples [16]int64
	next    int
}

func (g *gauge) add(rate int64) {
	g.mutex.Lock()
	defer g.mutex.Unlock()
	g.samples[g.next], g.next = rate, (g.next+1)%len(g.samples)
	g.estimate.Store(slices.Max(g.samples[:]))
}

// burstBytes is the payload that a link writes before it looks for control messages again.
func (g *gauge) burstBytes() int {
	rate := g.estimate.Load()
	if rate == 0 || rate >= fastRate {
		return burstBytes
	}
	return max(minBurstBytes, int(rate/int64(time.Second/burstTime)))
}

// roomBytes is how much payload a link queues before it has no room.
func (g *gauge) roomBytes() int { return min(fastRoomBytes, 32*g.burstBytes()) }

// A delivery is what the kernel knows of one connection. The kernel times
// acknowledgements itself, so a process that is starved of the processor does
// not mistake its own delays for the link's.
type delivery struct {
	rate    int64  // bytes a second
	stalled uint64 // rises while the receiver's window is what holds the sender back
}

// A probe takes samples from one link.
type probe struct {
	at      time.Time
	bytes   int // written since then
	stalled uint64
}

// sample follows a write of payload. A trickle says nothing of a link, and
// neither does a low rate that a slow reader caused.
func (p *probe) sample(raw net.Conn, written int, g *gauge) {
	if written < minBurstBytes {
		return
	}
	if p.bytes += written; p.bytes < 4*recordBytes || time.Since(p.at) < sampleSpacing {
		return
	}
	d := measure(raw)
	if d.rate > 0 && (d.stalled == p.stalled || d.rate >= fastRate) {
		g.add(d.rate)
	}
	*p = probe{at: time.Now(), stalled: d.stalled}
}
