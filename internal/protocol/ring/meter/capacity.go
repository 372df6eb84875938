package meter

import (
	"cmp"
	"math"
	"time"
)

const (
	// underrated is how many times their measured rate slow links are taken to carry until they have been full.
	underrated = 4
	// peakMemory is how fast the peak fades. It bounds what a slow relay gains by passing for a bottleneck.
	peakMemory = 30 * time.Second
	// The ring is loaded from one part in loadedShare of what it can carry, and held back below heldBack of its peak.
	// Both are from simulated outages in full rings of 7 to 31.
	loadedShare, heldBack = 6, 0.6
	// A lane has its turns with one part in turnsShare of an equal share.
	turnsShare = 3
	// slowCommit is longer than three laps of the paper's nine regions.
	slowCommit = time.Second
)

// capacity is what the replica knows of how much the ring could carry. A link's measured rate is no
// guide to that: one that has never been full shows what it was given, or what a burst got.
type capacity struct {
	limit  int     // the bytes a second that fill the uplink; 0 if nothing has
	peak   float64 // of the ring's rate while commits were prompt
	peakAt time.Duration
}

func (m *Meter) followPeak() {
	c := &m.capacity
	if c.peak, c.peakAt = c.peak*math.Exp(-float64(m.Now-c.peakAt)/float64(peakMemory)), m.Now; !m.Pace.Lagging() {
		c.peak = max(c.peak, float64(m.RingRate()))
	}
}

// OnUplink returns how long the uplink takes for that many bytes, as far as it is known to be slow.
func (m *Meter) OnUplink(bytes int) time.Duration {
	if !m.Pace.SlowLinks() {
		return m.Pace.Transmit(bytes)
	} else if m.capacity.limit == 0 {
		return m.Pace.Transmit(bytes) / underrated
	}
	return time.Duration(bytes) * time.Second / time.Duration(m.capacity.limit)
}

// OnAssumedUplink is OnUplink for one that carries the assumed rate until it shows a lower one. A large
// ring can be full though most of its links never queue for long, and then shows it by slow commits.
func (m *Meter) OnAssumedUplink(bytes, assumedRate int) time.Duration {
	rate := m.capacity.limit
	if m.Pace.Measured() > slowCommit {
		rate = cmp.Or(m.Rate(), rate)
	}
	return time.Duration(bytes) * time.Second / time.Duration(min(cmp.Or(rate, assumedRate), assumedRate))
}

// Loaded reports whether the ring carries so much that a queue may be why batches are late. A replica
// whose own link has never been full sees that only when a bottleneck holds the ring back.
func (m *Meter) Loaded() bool {
	rate := float64(m.RingRate())
	if m.capacity.limit > 0 {
		return rate*loadedShare >= float64(m.capacity.limit)
	}
	return rate*loadedShare > m.capacity.peak && rate < m.capacity.peak*heldBack
}

// HasItsTurns reports whether a lane gets a fair part of what the ring brings.
func (m *Meter) HasItsTurns(position int) bool {
	return m.traffic.lanes[position]*float64(turnsShare*m.Ring.Size()) >= m.traffic.sum
}
