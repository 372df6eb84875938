package ring

import (
	"cmp"
	"time"
)

const (
	// heartbeat is the longest that a replica sleeps.
	heartbeat = 2 * time.Second

	// Batches are relayed whole, so on slow links they are small. On fast ones
	// they are large, since each costs every replica a signature check.
	slowLinkRate   = 50 << 20
	slowBatchBytes = 32 << 10
	fastBatchBytes = 256 << 10
)

// A pace holds every wait of the protocol. All follow from the ring's size, the
// links' rate and the measured commit time. None of them bears on safety.
type pace struct {
	maxTimeout time.Duration
	size, rate int
	commitTime time.Duration // smoothed, from holding a batch to its commit
	blockTime  time.Duration // smoothed, from holding a proposal to its commit
	slowest    time.Duration // the longest of the recent commit times
	backoff    int           // doublings of the timeout
}

// newPace starts from a slow commit. A large ring that took its first, cold lap
// for a stall would slow itself further by trying to mend that.
func newPace(maxTimeout time.Duration, size int) pace {
	return pace{maxTimeout: cmp.Or(maxTimeout, time.Minute), commitTime: time.Duration(size) * 10 * time.Millisecond}
}

func (p *pace) update(size, rate int) { p.size, p.rate = size, rate }

func (p *pace) slowLinks() bool { return p.rate > 0 && p.rate < slowLinkRate }

func (p *pace) fastLinks() bool { return p.rate >= slowLinkRate }

// batchBytes is the size at which a batch is full. Links count as slow until they are measured.
func (p *pace) batchBytes() int {
	if p.fastLinks() {
		return fastBatchBytes
	}
	return slowBatchBytes
}

// blockWeight is the payload that takes about ten times the work of a block's votes.
func (p *pace) blockWeight() int { return p.size * 40 << 10 }

// transmit returns how long a link takes for that many bytes.
func (p *pace) transmit(bytes int) time.Duration {
	if p.rate == 0 {
		return 0
	}
	return time.Duration(bytes) * time.Second / time.Duration(p.rate)
}

func (p *pace) perReplica(d time.Duration) time.Duration { return time.Duration(p.size) * d }

// lap is how long the links take to pass a full batch round the ring. A link that is
// lightly used can seem far slower than it is, so commits have the last word.
func (p *pace) lap() time.Duration {
	return min(p.perReplica(p.transmit(p.batchBytes())), 2*p.commitTime)
}

// laps is what a commit may take under load. On slow links a batch, its block and the
// votes take a lap each before anything queues, and keeping the links full takes more.
func (p *pace) laps() time.Duration {
	if p.slowLinks() {
		return 5 * p.lap()
	}
	return 2 * p.lap()
}

// patience is how long something may be late before the replica looks elsewhere for it.
func (p *pace) patience() time.Duration {
	return min(100*time.Millisecond+p.perReplica(2*time.Millisecond)+max(p.commitTime/2, p.lap()), p.maxTimeout/4)
}

// timeout is how long work may wait before the replica complains. It leaves time
// to bypass a fault first.
func (p *pace) timeout() time.Duration {
	commit := max(p.commitTime, p.laps())
	if p.slowLinks() {
		commit = max(commit, p.slowest) // the lane furthest from the sequencer queues behind all the others
	}
	return min((time.Second+p.queueing()+p.perReplica(10*time.Millisecond)+2*commit)<<p.backoff, p.maxTimeout)
}

// latencyTarget is the commit time above which an origin sends less. It is long
// enough to keep every link of the ring busy.
func (p *pace) latencyTarget() time.Duration {
	target := 800*time.Millisecond + p.perReplica(10*time.Millisecond)
	if p.slowLinks() {
		target += p.queueing() + p.laps()
	}
	return target
}

// smooth moves an estimate towards a sample. One stall cannot move it far.
func (p *pace) smooth(estimate *time.Duration, sample time.Duration) {
	*estimate += (min(sample, 2**estimate+p.latencyTarget()) - *estimate) / 4
}

func (p *pace) committedAfter(took time.Duration) {
	p.slowest = max(min(took, 2*p.commitTime), p.slowest-p.slowest/16)
	p.smooth(&p.commitTime, took)
}

func (p *pace) backOff() {
	if p.timeout() < p.maxTimeout {
		p.backoff++
	}
}

func (p *pace) progressed() { p.backoff = max(0, p.backoff-1) }

// queueing is what the routers' queues may add to a commit when slow links are full.
func (p *pace) queueing() time.Duration {
	if p.slowLinks() {
		return time.Second
	}
	return 0
}
