package wan

import (
	"container/heap"
	"time"

	"github.com/carousel-log/carousel/internal/settings/placement"
)

// maxHeldBytes bounds the packets on their way: over a second of 16 full links of 100 Mbps.
const maxHeldBytes = 256 << 20

// Delays say how faithful the relay has been.
type Delays struct {
	Packets, Dropped int64
	// Late adds up how long after its time each packet left.
	Late time.Duration
}

// delayLine holds packets until they are due. It does no I/O.
type delayLine struct {
	table     placement.Table
	mtu       int
	held      packets
	heldBytes int
	arrivals  uint64
	// spare holds buffers of one MTU, so that large packets make no garbage.
	spare  [][]byte
	delays Delays
}

type packet struct {
	due time.Duration
	// arrival keeps packets with the same due time in order.
	arrival uint64
	data    []byte
}

// admit copies in an IPv4 packet between two regions, and ignores any other.
func (l *delayLine) admit(data []byte, now time.Duration) {
	const headerBytes, sourceRegionAt, destinationRegionAt = 20, 13, 17
	if len(data) < headerBytes || data[0]>>4 != 4 {
		return
	}
	from, to := int(data[sourceRegionAt]), int(data[destinationRegionAt])
	if max(from, to) >= len(l.table.Regions) {
		return
	}
	if l.heldBytes >= maxHeldBytes {
		l.delays.Dropped++
		return
	}
	l.arrivals++
	kept := append(l.buffer(len(data)), data...)
	l.heldBytes += cap(kept)
	heap.Push(&l.held, &packet{now + l.table.RoundTrips[from][to]/2, l.arrivals, kept})
}

func (l *delayLine) buffer(bytes int) []byte {
	if bytes < l.mtu/4 {
		return nil
	}
	if len(l.spare) == 0 {
		return make([]byte, 0, l.mtu)
	}
	last := l.spare[len(l.spare)-1]
	l.spare = l.spare[:len(l.spare)-1]
	return last
}

// release sends the packets that are due, and returns how long until the next one is.
func (l *delayLine) release(now time.Duration, send func([]byte) error) time.Duration {
	for len(l.held) > 0 && l.held[0].due <= now {
		p := heap.Pop(&l.held).(*packet)
		l.delays.Packets++
		l.delays.Late += now - p.due
		if send(p.data) != nil {
			l.delays.Dropped++
		}
		if l.heldBytes -= cap(p.data); cap(p.data) == l.mtu {
			l.spare = append(l.spare, p.data[:0])
		}
	}
	if len(l.held) == 0 {
		return time.Hour
	}
	return l.held[0].due - now
}

// packets is a heap with the packet that is due first on top.
type packets []*packet

func (p packets) Len() int      { return len(p) }
func (p packets) Swap(i, j int) { p[i], p[j] = p[j], p[i] }
func (p *packets) Push(x any)   { *p = append(*p, x.(*packet)) }

func (p packets) Less(i, j int) bool {
	return p[i].due < p[j].due || p[i].due == p[j].due && p[i].arrival < p[j].arrival
}

func (p *packets) Pop() any {
	last := (*p)[len(*p)-1]
	*p = (*p)[:len(*p)-1]
	return last
}
