package pace

import "time"

// What a healthy ring may take whatever the replica's measures say. Each is what
// a faulty member gains at most, as a relay and as the sequencer.
const (
	leastExpected = time.Second
	leastBearable = 1500 * time.Millisecond
)

// arrears add up the time for which work was late. They shrink slowly while it is
// on time, so being prompt now and then hides nothing.
type arrears time.Duration

func (a *arrears) add(span, waited, allowed, most time.Duration) {
	late := min(span, max(0, waited-allowed))
	prompt := min(span, waited) - late
	*a = arrears(min(max(0, time.Duration(*a)+late-prompt/8-(span-late)/64), most))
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
	p.lagging.add(span, waited, p.Expected(), 2*leastExpected)
	p.overdue.add(span, waited, p.bearable(), 4*p.maxTimeout)
}

// Lagging reports whether commits have lately taken longer than the replica can explain.
func (p *Pace) Lagging() bool { return time.Duration(p.lagging) > leastExpected/2 }

// Lead is by how much a predecessor may then be ahead of the source, for each seat between them.
func (p *Pace) Lead() time.Duration {
	return 10*time.Millisecond + p.hop() + p.distance/time.Duration(p.size)
}

// TooSlow reports whether commits have been unbearably slow for longer than one stall could last.
func (p *Pace) TooSlow() bool { return time.Duration(p.overdue) > 2*p.Timeout() }

// BeginTurn holds nothing against a new sequencer, and notes whether the last was too slow.
func (p *Pace) BeginTurn(lastFailed bool) {
	if p.overdue = 0; lastFailed && p.Timeout() < p.maxTimeout {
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
