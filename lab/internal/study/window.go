package study

import (
	"errors"
	"fmt"

	"github.com/carousel-log/carousel/lab/internal/testbed"
	"github.com/carousel-log/carousel/lab/internal/trial"
)

const (
	// maxOpenBytes keeps a window of large entries within memory.
	maxOpenBytes = 256 << 20
	// A warm-up bears the search out if it reaches this share of the rate that the search saw.
	borneOut = 0.85
)

// errSpent says that the search has a window, but has left its cluster stalled.
var errSpent = errors.New("the cluster stalled in the search")

// findPeak searches, unless it has a window, and warms up. A cluster's first seconds can flatter a window
// that is too small, so it does both once more if the warm-up does not bear the search out.
func (p *point) findPeak(first int, search func(first int) (trial.Search, error), warmUp func() (perSecond float64, err error)) error {
	for again := true; ; again = false {
		if err := p.chooseWindow(first, search); err != nil {
			return err
		}
		perSecond, err := warmUp()
		if err != nil || !again || perSecond == 0 || perSecond >= borneOut*p.searched {
			return err
		}
		first, p.measured.Window = p.measured.Window, 0
	}
}

func (p *point) chooseWindow(first int, search func(first int) (trial.Search, error)) error {
	m := &p.measured
	if m.Window != 0 {
		return nil
	}
	p.progress("searching for the peak")
	found, err := search(first)
	m.Window, m.Search, m.Capped, p.searched = found.Chosen.Window, found.Steps, found.Capped, found.Chosen.PerSecond
	if m.StalledAt = found.StalledAt; m.StalledAt != 0 {
		p.progress(fmt.Sprintf("stalled at a window of %d", m.StalledAt))
		return errSpent
	}
	return err
}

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
