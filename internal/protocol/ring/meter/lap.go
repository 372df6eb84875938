package meter

import (
	"cmp"
	"time"
)

// lap is what the replica's own batches show of the ring.
type lap struct {
	flight time.Duration // what a lap takes beside the links' time for the bytes; 0 until it is measured
	at     time.Duration
}

func (m *Meter) onLinks(bytes int) time.Duration {
	return time.Duration(m.Ring.Size()-1) * m.Pace.Transmit(bytes)
}

// Lapped measures a batch of that size that has been round the ring. A longer lap
// counts slowly, and only while links are not full, since on full ones it is a queue.
// The source may tell of a lap too soon, so none is shorter than the round trips allow.
func (m *Meter) Lapped(took time.Duration, bytes int) {
	l, flight := &m.lap, min(max(took-m.onLinks(bytes), 1, m.Pace.Distance()/2), m.Pace.LatencyTarget())
	if l.flight == 0 || flight < l.flight {
		l.flight = flight
	} else if !m.Full() {
		l.flight += time.Duration(float64(flight-l.flight) * min(1, float64(m.Now-l.at)/float64(16*m.memory())))
	}
	l.at = m.Now
}

// QuickLap is about how long a batch of that size takes round a ring with no queue.
func (m *Meter) QuickLap(bytes int) time.Duration {
	return m.onLinks(bytes) + min(cmp.Or(m.lap.flight, m.Pace.Distance()), 3*m.Pace.Distance())
}

// BusyLap is how long a batch takes round a ring that holds just enough to keep every link busy.
// The margin is from simulated rings of 7 to 106, on links of 4 to 100 Mbps.
func (m *Meter) BusyLap() time.Duration {
	return (m.onLinks(m.Pace.BatchBytes())+cmp.Or(m.lap.flight, 2*m.Pace.Distance()))*5/4 + 50*time.Millisecond
}
