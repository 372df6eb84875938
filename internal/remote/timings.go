package remote

import (
	"slices"
	"sync"
	"time"
)

const (
	// A round trip is the median of the last few, and a commit's latency of rather more.
	roundTripSamples = 3
	commitSamples    = 9
	// remembered is how long a replica's commits count for or against it.
	remembered = 5 * time.Minute
)

// timings are what the client has measured of one replica.
type timings struct {
	mutex       sync.Mutex
	roundTrips  []time.Duration
	commits     []time.Duration
	committedAt time.Time
	claimed     time.Duration
}

// A timing sums up timings. What is not known is 0.
type timing struct {
	roundTrip time.Duration
	commit    time.Duration // from a request until its answer
	claimed   time.Duration // the commit time that the replica itself reports
}

func (t *timings) get() timing {
	t.mutex.Lock()
	defer t.mutex.Unlock()
	known := timing{roundTrip: median(t.roundTrips), claimed: t.claimed}
	if len(t.commits) > commitSamples/2 && time.Since(t.committedAt) < remembered {
		known.commit = median(t.commits)
	}
	return known
}

// answered notes a question that needed no commit.
func (t *timings) answered(took, claimed time.Duration) {
	t.mutex.Lock()
	defer t.mutex.Unlock()
	t.roundTrips, t.claimed = keepLast(t.roundTrips, took, roundTripSamples), claimed
}

// forget puts the replica behind all that are measured, until it answers again.
func (t *timings) forget() {
	t.mutex.Lock()
	defer t.mutex.Unlock()
	t.roundTrips, t.claimed = nil, 0
}

func (t *timings) committed(took time.Duration) {
	t.mutex.Lock()
	defer t.mutex.Unlock()
	if time.Since(t.committedAt) >= remembered {
		t.commits = nil
	}
	t.commits, t.committedAt = keepLast(t.commits, took, commitSamples), time.Now()
}

// keepLast keeps no sample of 0, which would read as none.
func keepLast(samples []time.Duration, next time.Duration, most int) []time.Duration {
	return append(samples[max(0, len(samples)+1-most):], max(next, 1))
}

func median(samples []time.Duration) time.Duration {
	if len(samples) == 0 {
		return 0
	}
	return slices.Sorted(slices.Values(samples))[(len(samples)-1)/2]
}
