// Package pace says how long a replica waits for anything.
package pace

import (
	"cmp"
	"time"

	"github.com/carousel-log/carousel/internal/protocol/engine"
)

const (
	// Heartbeat is the longest that a replica sleeps.
	Heartbeat = 2 * time.Second

	// SpareShare says that while the ring successor takes traffic, all others get
	// one part in this many of the link.
	SpareShare = 4
)

// A Pace holds every wait of the protocol. All follow from the ring's size, the
// links' rate and the measured commit time. None of them bears on safety.
type Pace struct {
	maxTimeout time.Duration
	size, rate int
	commitTime time.Duration // smoothed, from holding a batch to its commit
	blockTime  time.Duration // smoothed, from holding a proposal to its commit
	slowest    time.Duration // the longest of the recent commit times
	backoff    int           // doublings of the timeout
}

// New starts from a slow commit. A large ring that took its first, cold lap
// for a stall would slow itself further by trying to mend that.
func New(maxTimeout time.Duration, size int) *Pace {
	return &Pace{maxTimeout: cmp.Or(maxTimeout, time.Minute), commitTime: time.Duration(size) * 10 * time.Millisecond}
}

// Update gives the number of voters and the bytes a second that links carry.
func (p *Pace) Update(size, rate int) { p.size, p.rate = size, rate }

func (p *Pace) slowLinks() bool { return p.rate > 0 && p.rate < engine.FastLinkRate }

// FastLinks reports whether links were measured, and are not the limit.
func (p *Pace) FastLinks() bool { return p.rate >= engine.FastLinkRate }

// BatchBytes is the size at which a batch is full. Links count as slow until they are measured.
func (p *Pace) BatchBytes() int {
	if p.FastLinks() {
		return engine.FastBatchBytes
	}
	return engine.SlowBatchBytes
}

// BlockWeight is the payload that takes about ten times the work of a block's votes.
func (p *Pace) BlockWeight() int { return p.size * 40 << 10 }

// Transmit returns how long a link takes for that many bytes.
func (p *Pace) Transmit(bytes int) time.Duration {
	if p.rate == 0 {
		return 0
	}
	return time.Duration(bytes) * time.Second / time.Duration(p.rate)
}

func (p *Pace) perReplica(d time.Duration) time.Duration { return time.Duration(p.size) * d }

// lap is how long the links take to pass a full batch round the ring. A link that is
// lightly used can seem far slower than it is, so commits have the last word.
func (p *Pace) lap() time.Duration {
	return min(p.perReplica(p.Transmit(p.BatchBytes())), 2*p.commitTime)
}

// laps is what a commit may take under load. On slow links a batch, its block and the
// votes take a lap each before anything queues, and keeping the links full takes more.
func (p *Pace) laps() time.Duration {
	if p.slowLinks() {
		return 5 * p.lap()
	}
	return 2 * p.lap()
}

// Patience is how long something may be late before the replica looks elsewhere for it.
func (p *Pace) Patience() time.Duration {
	return min(100*time.Millisecond+p.perReplica(2*time.Millisecond)+max(p.commitTime/2, p.lap()), p.maxTimeout/4)
}

// Timeout is how long work may wait before the replica complains. It leaves time
// to bypass a fault first.
func (p *Pace) Timeout() time.Duration {
	commit := max(p.commitTime, p.laps())
	if p.slowLinks() {
		commit = max(commit, p.slowest) // the lane furthest from the sequencer queues behind all the others
	}
	return min((time.Second+p.queueing()+p.perReplica(10*time.Millisecond)+2*commit)<<p.backoff, p.maxTimeout)
}

// LatencyTarget is the commit time above which an origin sends less. It is long
// enough to keep every link of the ring busy.
func (p *Pace) LatencyTarget() time.Duration {
	target := 800*time.Millisecond + p.perReplica(10*time.Millisecond)
	if p.slowLinks() {
		target += p.queueing() + p.laps()
	}
	return target
}

// smooth moves an estimate towards a sample. One stall cannot move it far.
func (p *Pace) smooth(estimate *time.Duration, sample time.Duration) {
	*estimate += (min(sample, 2**estimate+p.LatencyTarget()) - *estimate) / 4
}

// CommitTime is how long a batch takes from being held to its commit.
func (p *Pace) CommitTime() time.Duration { return p.commitTime }

// BlockTime is how long a proposal takes from being held to its commit.
func (p *Pace) BlockTime() time.Duration { return p.blockTime }

// BlockTook measures one proposal.
func (p *Pace) BlockTook(took time.Duration) { p.smooth(&p.blockTime, took) }

// CommittedAfter measures the oldest batch of a commit.
func (p *Pace) CommittedAfter(took time.Duration) {
	p.slowest = max(min(took, 2*p.commitTime), p.slowest-p.slowest/16)
	p.smooth(&p.commitTime, took)
}

// BackOff doubles the timeout, after a configuration has timed out.
func (p *Pace) BackOff() {
	if p.Timeout() < p.maxTimeout {
		p.backoff++
	}
}

// Progressed halves it again.
func (p *Pace) Progressed() { p.backoff = max(0, p.backoff-1) }

// queueing is what the routers' queues may add to a commit when slow links are full.
func (p *Pace) queueing() time.Duration {
	if p.slowLinks() {
		return time.Second
	}
	return 0
}
