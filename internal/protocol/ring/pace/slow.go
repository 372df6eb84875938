package pace

import "time"

// What a healthy ring may take whatever the replica's measures say. Each is what
// a faulty member gains at most, as a relay and as the sequencer.
const (
	leastExpected = time.Second
	leastBearable = 1500 * time.Millisecond
)

// arrears add up the time for which work was late, as a share of a limit that may change.
// They shrink slowly while it is on time, so being prompt now and then hides nothing.
type arrears float64

func (a *arrears) add(span, waited, allowed, limit time.Duration) {
	const most = 4
	late := min(span, max(0, waited-allowed))
	prompt := min(span, waited) - late
	*a = min(max(0, *a+arrears(late-prompt/8-(span-late)/64)/arrears(limit)), most)
}

// Expected is the longest commit time that the replica's own measures explain.
func (p *Pace) Expected() time.Duration { return max(leastExpected, p.explained()) }

// bearable is the commit time above which a sequencer is too slow to keep. It leaves
// room for the relays to be tried first.
func (p *Pace) bearable() time.Duration {
	return min(max(leastBearable, p.explained()*3/2)<<p.backoff(), p.maxTimeout)
}

// believed caps a measured time, which faulty members can stretch.
func (p *Pace) believed(measured time.Duration) time.Duration {
	return min(measured, p.Expected()<<p.backoff())
}

// Waited notes how long the oldest batch had waited at the end of a span of time.
func (p *Pace) Waited(span, waited time.Duration) {
	p.lagging.add(span, waited, p.Expected(), leastExpected/2)
	p.overdue.add(span, waited, p.bearable(), 2*p.Timeout())
}

// Lagging reports whether commits have lately taken longer than the replica can explain.
func (p *Pace) Lagging() bool { return p.lagging > 1 }

// Lead is by how much a predecessor may then be ahead of the source, for each seat between them.
func (p *Pace) Lead() time.Duration {
	return 10*time.Millisecond + p.hop() + p.distance/time.Duration(p.size)
}

// TooSlow reports whether commits have been unbearably slow for longer than one stall could last.
func (p *Pace) TooSlow() bool { return p.overdue > 1 }

// BeginTurn notes whether the last sequencer was too slow. The next inherits nearly all the
// arrears, and works them off by being prompt, so F slow ones in a row share one allowance.
func (p *Pace) BeginTurn(lastFailed bool) {
	const inherited = 0.9
	if p.overdue = min(p.overdue, inherited); lastFailed && p.Timeout() < p.maxTimeout {
		p.failures++
	}
}

// backoff is how often the waits are doubled. F faulty sequencers can fail in a
// row, so only the failures beyond those show that the waits are too short.
func (p *Pace) backoff() int { return max(0, p.failures-p.faulty) }

// Progressed takes back a failure after a commit that shorter waits would have
// allowed. Now and then it does so after any commit, or a faulty sequencer could
// keep for good what a bad spell of the network had earned.
func (p *Pace) Progressed(now time.Duration) {
	const forgiveTime = time.Minute
	if p.commitTime < min(p.Timeout(), p.bearable())/4 || now > p.forgivenAt+forgiveTime {
		p.failures, p.forgivenAt = max(0, p.failures-1), now
	}
}
