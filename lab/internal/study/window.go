package study

import "github.com/carousel-log/carousel/lab/internal/testbed"

// maxOpenBytes keeps a window of large entries within memory.
const maxOpenBytes = 256 << 20

func (p *point) mostWindow() int {
	return max(2, min(p.facts.MaxWindow, maxOpenBytes/p.Clients/p.EntryBytes))
}

// firstWindow guesses a little below the peak's window, since the search is quickest from there.
func (p *point) firstWindow() int {
	window := min(p.facts.FirstWindow, p.mostWindow()/16)
	switch emulated := p.Network == Emulated; {
	case p.smaller.Measurement != nil && emulated && p.facts.Layout != testbed.Star:
		// The rate stays, and the way round grows.
		window = p.smaller.Window * p.replicas / p.smaller.Replicas / 2
	case p.smaller.Measurement != nil:
		window = p.smaller.Window / 2
	case emulated:
		window = int(p.linkPeak() * p.leastLatency() / float64(p.Clients))
	}
	return max(1, min(window, p.mostWindow()/2))
}

// linkPeak is the most requests a second that the busiest link allows. A leader sends each to every follower.
func (p *point) linkPeak() float64 {
	if p.facts.Layout == testbed.Star {
		return p.LinkRequests() / float64(max(1, p.replicas-1))
	}
	return p.LinkRequests()
}

// leastLatency is a guess, in seconds, at a commit under load: a few round trips, or a few laps.
func (p *point) leastLatency() float64 {
	if p.facts.Layout == testbed.Star {
		return 0.2
	}
	const batchBits = 32 << 10 * 8
	return 0.5 + float64(p.replicas)*batchBits/(p.LinkMbps*1e6)
}
