package pace

import (
	"slices"
	"time"
)

const (
	// timerSlack is how late a timer may ring on a machine that has nothing else to do.
	timerSlack = 1500 * time.Microsecond
	// turnsPerHop is how often one commit may wait for a processor at each replica.
	turnsPerHop = 8
	// byteTime is the work that a byte of small requests causes a processor that is free.
	byteTime = 20 * time.Nanosecond
	// loadMemory is how long the ring takes to count as lightly loaded again.
	loadMemory = 10 * time.Second
)

// measures are what a replica knows at first hand. F members cannot inflate
// them, except by sending real load as any client may.
type measures struct {
	distance time.Duration // of a lap, for a message that never queues
	sync     time.Duration // of the replica's own disk
	lateness time.Duration // of its own timers
	load     Load
	loadAt   time.Duration
}

// A Load is the uncommitted batches that came lately. Older ones have had their
// time on the links, and explain no further delay.
type Load struct{ Weight, Largest int }

// Locate estimates a lap from the round trip to each voter, in ring order. Two
// neighbours are at least as far apart as their round trips differ. The longest
// trips and hops are left out, as many as F members could stretch.
func (p *Pace) Locate(roundTrips []time.Duration) {
	size := len(roundTrips)
	hops := make([]time.Duration, size)
	for i, roundTrip := range roundTrips {
		hops[i] = (roundTrip - roundTrips[(i+1)%size]).Abs()
	}
	slices.Sort(hops)
	sorted := slices.Sorted(slices.Values(roundTrips))
	p.distance = sorted[size-1-p.faulty] * 3 / 2
	for _, hop := range hops[:size-2*p.faulty] {
		p.distance += hop
	}
	// Members that are all equally far from each other differ in nothing.
	p.distance = max(p.distance, p.perReplica(sorted[min(1, size-1)]/2))
}

// Synced measures one sync.
func (p *Pace) Synced(took time.Duration) { follow(&p.sync, took) }

// SyncTime is how long one takes.
func (p *Pace) SyncTime() time.Duration { return p.sync }

// Woke measures how long after its time a timer ran.
func (p *Pace) Woke(late time.Duration) { follow(&p.lateness, late) }

// follow keeps an estimate near the upper quarter of its samples.
func follow(estimate *time.Duration, sample time.Duration) {
	if sample > *estimate {
		*estimate += (min(sample, 4**estimate+50*time.Millisecond) - *estimate) / 4
	} else {
		*estimate += (sample - *estimate) / 32
	}
}

// Carries measures the load. A peak fades slowly, since each commit takes some of it away.
func (p *Pace) Carries(load Load, now time.Duration) {
	kept := max(0, 1-float64(now-p.loadAt)/float64(loadMemory))
	p.load.Weight = max(load.Weight, int(kept*float64(p.load.Weight)))
	p.load.Largest = max(load.Largest, int(kept*float64(p.load.Largest)))
	p.loadAt = now
}

// LargestBatch is the size of a full batch, or of a larger one that has lately come.
func (p *Pace) LargestBatch() int { return max(p.BatchBytes(), p.load.Largest) }

// starvation is how long the replica waits for a processor.
func (p *Pace) starvation() time.Duration { return max(0, p.lateness-timerSlack) }

// queue is how long the load may hold a batch up. Origins keep that near their target.
func (p *Pace) queue() time.Duration {
	work := time.Duration(p.load.Weight) * byteTime * (1 + p.starvation()/time.Millisecond)
	return min(3*max(p.Transmit(p.load.Weight), work), 2*p.target(p.fullLap()))
}

// hop is what the links and the processors add to a commit at each replica.
func (p *Pace) hop() time.Duration {
	const roundBytesPerVoter = 200 // a tip, and a vote twice
	return p.Transmit(2*p.load.Largest+p.size*roundBytesPerVoter) + turnsPerHop*p.starvation()
}

// loaded is the part of a commit's time that is spent behind other work.
func (p *Pace) loaded() time.Duration { return p.perReplica(p.hop()) + p.queue() }

// explained is how long a commit may take with no member at fault: a lap each for
// the batch, the block and every round of votes.
func (p *Pace) explained() time.Duration {
	laps := time.Duration(2 + p.Rounds)
	return laps*p.distance + (laps+1)*p.sync + p.loaded()
}
