package transport

import (
	"net"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/carousel-log/carousel/internal/protocol/engine"
)

const (
	fastRate      = engine.FastLinkRate
	fastRoomBytes = 4 << 20
	// burstTime is how long a burst may keep control messages waiting on a slow link.
	burstTime     = 2 * time.Millisecond
	minBurstBytes = 17 << 10 // half of a slow link's batch
	trickleBytes  = 4 << 10
	// bestLasts is how long the best link speaks for all after its last sample.
	bestLasts     = 5 * time.Second
	sampleSpacing = 50 * time.Millisecond
)

// A gauge estimates the links' rate from the best of those in use, so that no peer
// can lower it. A link's rate is the upper quartile of its last few samples: a sample
// can fall short for many reasons, and a shaper lets a few bursts exceed the truth.
// To a neighbour nearly all may, so the estimate is also held to the uplink's limit.
type gauge struct {
	estimate atomic.Int64
	uplink   uplink

	mutex    sync.Mutex
	best     *probe
	bestRate int64
	bestAt   time.Time
}

func (g *gauge) add(p *probe, s sample, now time.Time) {
	g.uplink.add(p, s, now)
	p.samples[p.count%len(p.samples)] = s.rate
	p.count++
	sorted := slices.Sorted(slices.Values(p.samples[:min(p.count, len(p.samples))]))
	rate := sorted[len(sorted)*3/4]
	g.mutex.Lock()
	defer g.mutex.Unlock()
	if p == g.best || rate >= g.bestRate || now.Sub(g.bestAt) > bestLasts {
		g.best, g.bestRate, g.bestAt = p, rate, now
	}
	g.estimate.Store(g.uplink.bound(g.best, g.bestRate, now))
}

// most is the uplink's limit, or 0. It is no less than what one link is known to carry.
func (g *gauge) most(now time.Time) int64 {
	if limit := g.uplink.most(now); limit > 0 {
		return max(limit, g.estimate.Load())
	}
	return 0
}

// burstBytes is the payload that a link writes before it looks for control messages again.
func (g *gauge) burstBytes() int {
	rate := g.estimate.Load()
	if rate == 0 || rate >= fastRate {
		return burstBytes
	}
	return max(minBurstBytes, int(rate/int64(time.Second/burstTime)))
}

// roomBytes is how much payload a link queues before it has no room. That is little on a very slow
// link, since lanes take turns only before this queue. It is as little until the rate is known,
// or F successors that ask for everything could each have megabytes ahead of the ring's traffic.
func (g *gauge) roomBytes() int {
	return min(fastRoomBytes, 16*g.burstBytes(), max(int(g.estimate.Load())/8, 2*minBurstBytes))
}

// A delivery is what the kernel knows of one connection. The kernel times
// acknowledgements itself, so a process that is starved of the processor does
// not mistake its own delays for the link's.
type delivery struct {
	rate    int64         // bytes a second, in one recent round trip
	acked   uint64        // bytes, so far
	busy    time.Duration // with bytes under way, so far
	stalled time.Duration // the part of that in which the receiver's window held the sender back

	roundTrip time.Duration
	delayed   bool // by a queue on the way
	unsent    int  // bytes that wait in the kernel
}

// A probe takes samples from one link.
type probe struct {
	at    time.Time
	bytes int // written since then
	last  delivery

	samples [16]int64
	count   int
}

// sample follows a write of payload. A trickle says nothing of a link, and
// neither does a low rate that a slow reader caused.
func (p *probe) sample(raw net.Conn, written int, g *gauge) {
	if written < trickleBytes {
		return
	}
	if p.bytes += written; p.bytes < 2*recordBytes || time.Since(p.at) < sampleSpacing {
		return
	}
	d := measure(raw)
	rate, unhindered := d.rate, d.stalled == p.last.stalled
	// One round trip can fit in a shaper's burst, so take the mean. On loopback
	// that would mostly count the receiver's wait for a core.
	if address, isTCP := raw.RemoteAddr().(*net.TCPAddr); isTCP && !address.IP.IsLoopback() {
		rate = int64(float64(d.acked-p.last.acked) / max(d.busy-p.last.busy, time.Millisecond).Seconds())
	}
	if rate > 0 && !p.at.IsZero() && (unhindered || rate >= fastRate) {
		g.add(p, sample{p.bytes, rate, d.delayed || d.unsent > min(written, recordBytes)}, time.Now())
	}
	p.at, p.bytes, p.last = time.Now(), 0, d
}
