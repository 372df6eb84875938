package meter

import (
	"math"
	"time"

	"github.com/carousel-log/carousel/internal/protocol/ring/broadcast"
)

// alike is how much of another a lane may send, and count as sending the same.
const alike = 2.0 / 3

// traffic is the bytes that each lane has lately sent round the ring. It decays.
type traffic struct {
	lanes []float64
	sum   float64
	most  float64 // of one lane
	at    time.Duration
}

// memory is about how long traffic counts.
func (m *Meter) memory() time.Duration { return 2 * m.BusyLap() }

// Passed counts a batch that has come by, or has been made here.
func (m *Meter) Passed(held *broadcast.Held) {
	if position, seated := m.Ring.Position(held.Origin); seated && !held.Straight {
		m.decay()
		m.traffic.lanes[position] += float64(held.Location.Size)
		m.traffic.sum += float64(held.Location.Size)
		m.traffic.most = max(m.traffic.most, m.traffic.lanes[position])
	}
}

func (m *Meter) decay() {
	t := &m.traffic
	if m.Now-t.at < m.memory()/32 {
		return
	}
	kept := math.Exp(-float64(m.Now-t.at) / float64(m.memory()))
	for position := range t.lanes {
		t.lanes[position] *= kept
	}
	t.sum, t.most, t.at = t.sum*kept, t.most*kept, m.Now
}

// RingRate returns the bytes a second that go round the ring.
func (m *Meter) RingRate() int {
	m.decay()
	return int(m.traffic.sum / m.memory().Seconds())
}

// Full reports whether the ring's traffic nearly fills a link.
func (m *Meter) Full() bool { return m.RingRate() >= m.Pace.Carried(time.Second)*4/5 }

// Saturates reports whether the link is full, and no lane gets much more of it than this one.
func (m *Meter) Saturates(position int) bool {
	return m.Full() && m.traffic.lanes[position] >= m.traffic.most*alike
}

// Share returns the bytes that a lane may send in that time. Together the lanes just
// fill a link: those that want more get equal parts of what the others leave.
func (m *Meter) Share(position int, span time.Duration) int {
	m.decay()
	// A lane that sends somewhat less still counts in full, so that unequal parts even out.
	full, lanes := max(m.traffic.lanes[position]*alike, 1), 1.0
	for other, bytes := range m.traffic.lanes {
		if other != position {
			lanes += min(1, bytes/full)
		}
	}
	// A replica that relays little may underrate the links, but they carry what has come.
	return int(max(float64(m.Pace.Carried(span)), float64(m.RingRate())*span.Seconds()*3/4) / lanes)
}
