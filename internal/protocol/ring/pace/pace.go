// Package pace says how long a replica waits for anything.
package pace

import (
	"cmp"
	"time"
)

const (
	// Heartbeat is the longest that a replica sleeps.
	Heartbeat = 2 * time.Second

	// SpareShare says that while the ring successor takes traffic, all others are
	// sure of one part in this many of the link.
	SpareShare = 8
)

// A Pace holds every wait of the protocol. They follow the measured commit time,
// but only as far as the replica's own measures explain it, since a faulty member
// could stretch it without end. None of them bears on safety.
type Pace struct {
	Rounds int // of votes, for one commit

	maxTimeout         time.Duration
	size, faulty, rate int
	commitTime         time.Duration // smoothed, from holding a batch to its commit
	blockTime          time.Duration // smoothed, from holding a proposal to its commit
	slowest            time.Duration // the longest of the recent commit times
	measures

	lagging, overdue arrears // beyond what is expected, and what is bearable
	failures         int     // sequencers that were too slow, less those forgiven
	forgivenAt       time.Duration
}

// New starts from a slow commit. A large ring that took its first, cold lap
// for a stall would slow itself further by trying to mend that.
func New(maxTimeout time.Duration, size int) *Pace {
	return &Pace{Rounds: 1, maxTimeout: cmp.Or(maxTimeout, time.Minute), commitTime: time.Duration(size) * 10 * time.Millisecond}
}

// Update gives the number of voters, how many may be faulty, and the bytes a second that links carry.
func (p *Pace) Update(size, faulty, rate int) { p.size, p.faulty, p.rate = size, faulty, rate }

// BlockWeight is the payload that takes about ten times the work of a block's votes.
func (p *Pace) BlockWeight() int { return p.size * 40 << 10 }

func (p *Pace) perReplica(d time.Duration) time.Duration { return time.Duration(p.size) * d }

// fullLap is how long the links take to pass a full batch round the ring.
func (p *Pace) fullLap() time.Duration { return p.perReplica(p.Transmit(p.BatchBytes())) }

// lap lets commits have the last word, since a link that is lightly used can seem far slower than it is.
func (p *Pace) lap() time.Duration { return min(p.fullLap(), 2*p.CommitTime()) }

// laps is what a commit may take under load. On slow links a batch, its block and the
// votes take a lap each before anything queues, and keeping the links full takes more.
func (p *Pace) laps(lap time.Duration) time.Duration {
	if p.SlowLinks() {
		return 5 * lap
	}
	return 2 * lap
}

// Patience is how long something may be late before the replica looks elsewhere for it.
func (p *Pace) Patience() time.Duration {
	return min(100*time.Millisecond+p.perReplica(2*time.Millisecond)+max(p.CommitTime()/2, p.lap(), p.distance/2), p.maxTimeout/4)
}

// Timeout is how long work may wait before the replica complains. It leaves time
// to bypass a fault first.
func (p *Pace) Timeout() time.Duration {
	commit := max(p.CommitTime(), p.laps(p.lap()))
	if p.SlowLinks() {
		commit = max(commit, p.believed(p.slowest)) // the lane furthest from the sequencer queues behind all the others
	}
	least := time.Second + p.queueing() + p.perReplica(10*time.Millisecond)
	// A sudden overload allows no commit to measure. Failures then show it, as far as the replica can explain it.
	commit = max(commit, p.distance*3/2, min(p.explained(), least*(1<<min(p.failures, 10)-1)))
	return min(least<<p.backoff()+2*commit, p.maxTimeout)
}

// Backlog is how long a batch may be queued behind others that the ring keeps bringing.
// While commits lag only the load counts, or a relay could add a commit's laps at each pass.
func (p *Pace) Backlog() time.Duration {
	backlog := p.explained()
	if p.Lagging() {
		backlog = p.loaded()
	}
	return min(p.Timeout()/3, backlog<<p.backoff())
}

// LatencyTarget is the commit time above which an origin sends less. It is long
// enough to keep every link of the ring busy.
func (p *Pace) LatencyTarget() time.Duration { return p.target(p.lap()) }

func (p *Pace) target(lap time.Duration) time.Duration {
	target := 800*time.Millisecond + p.perReplica(10*time.Millisecond)
	if p.SlowLinks() {
		target += p.queueing() + p.laps(lap)
	}
	return target
}

// smooth moves an estimate towards a sample. One stall cannot move it far.
func (p *Pace) smooth(estimate *time.Duration, sample time.Duration) {
	*estimate += (min(sample, 2**estimate+p.LatencyTarget()) - *estimate) / 4
}

// Measured is how long a batch takes from being held to its commit.
func (p *Pace) Measured() time.Duration { return p.commitTime }

// CommitTime is as much of that as the replica believes.
func (p *Pace) CommitTime() time.Duration { return p.believed(p.commitTime) }

// BlockTime is how long a proposal takes from being held to its commit.
func (p *Pace) BlockTime() time.Duration { return p.believed(p.blockTime) }

// BlockTook measures one proposal.
func (p *Pace) BlockTook(took time.Duration) { p.smooth(&p.blockTime, took) }

// CommittedAfter measures the oldest batch of a commit.
func (p *Pace) CommittedAfter(took time.Duration) {
	p.slowest = max(min(took, 2*p.commitTime), p.slowest-p.slowest/16)
	p.smooth(&p.commitTime, took)
}

// queueing is what the routers' queues may add to a commit when slow links are full.
func (p *Pace) queueing() time.Duration {
	if p.SlowLinks() {
		return time.Second
	}
	return 0
}
