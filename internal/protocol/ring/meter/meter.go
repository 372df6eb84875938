// Package meter takes the measures that a replica's waits rest on: those of its
// own processor, disk and links, which no other member controls.
package meter

import (
	"time"

	"github.com/carousel-log/carousel/internal/log/cluster"
	"github.com/carousel-log/carousel/internal/protocol/engine"
	"github.com/carousel-log/carousel/internal/protocol/ring/batches"
	"github.com/carousel-log/carousel/internal/protocol/ring/pace"
)

const (
	loadInterval     = 100 * time.Millisecond
	distanceInterval = 3 * time.Second
)

// A Meter tells a Pace what it measures.
type Meter struct {
	*engine.Env
	Pace    *pace.Pace
	Batches *batches.Pool

	alarm      time.Duration // when the engine asked to be stepped; 0 if at once
	syncAt     time.Duration
	loadAt     time.Duration
	distanceAt time.Duration
	capacity   capacity
	spare      pace.Episode // of sending beside the ring
	traffic    traffic
	lap        lap
}

// BeginEpoch measures the new ring afresh.
func (m *Meter) BeginEpoch() {
	m.update()
	m.traffic, m.lap = traffic{lanes: make([]float64, m.Ring.Size())}, lap{}
	if m.distanceAt, m.Pace.Rounds = 0, 1; m.Ring.Tolerate == cluster.Third {
		m.Pace.Rounds = 2
	}
}

func (m *Meter) update() {
	m.Pace.Update(m.Ring.Size(), m.Ring.Faulty(), m.Rate())
	m.capacity.limit = m.Uplink()
}

// Sleeping notes when the engine wants its next step.
func (m *Meter) Sleeping(until time.Duration) {
	if m.alarm = until; until <= m.Now {
		m.alarm = 0
	}
}

// Stepping notes that a step begins, and how late if it was due.
func (m *Meter) Stepping(now time.Duration) {
	if m.update(); m.alarm > 0 && now >= m.alarm {
		m.Pace.Woke(now - m.alarm)
	}
}

// Syncing notes that a sync begins.
func (m *Meter) Syncing() { m.syncAt = m.Now }

// Synced notes its end.
func (m *Meter) Synced() { m.Pace.Synced(m.Now - m.syncAt) }

// Survey measures the round trips and the load now and then. It sets no timer, so an idle replica sleeps on.
func (m *Meter) Survey() {
	if m.Now >= m.distanceAt {
		m.distanceAt = m.Now + distanceInterval
		m.locate()
	}
	if m.Now >= m.loadAt {
		m.loadAt = m.Now + loadInterval
		m.followPeak()
		m.Pace.Carries(m.load(), m.Now)
	}
}

func (m *Meter) load() (load pace.Load) {
	fresh := m.Now - m.Pace.Expected()
	for position := range m.Ring.Seats {
		line, _ := m.Batches.At(position).Line()
		for i := len(line) - 1; i >= 0 && line[i].Arrived > fresh; i-- {
			load.Weight, load.Largest = load.Weight+line[i].Weight, max(load.Largest, line[i].Weight)
		}
	}
	return load
}

func (m *Meter) locate() {
	roundTrips := make([]time.Duration, m.Ring.Size())
	for position, seat := range m.Ring.Seats {
		roundTrips[position] = m.RoundTrip(seat.ID)
	}
	m.Pace.Locate(roundTrips)
}
