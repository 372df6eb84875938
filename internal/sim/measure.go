package sim

import (
	"errors"
	"fmt"
	"math"
	"time"
)

// ErrUnsettled is the failure of a run whose span shows no steady state.
var ErrUnsettled = errors.New("the run has not settled")

const (
	// fewestCommits is how many a span must hold.
	fewestCommits = 12
	// The halves of a settled span differ by at most these shares, beyond what chance explains.
	throughputDrift = 0.03
	latencyDrift    = 0.15
	// mostError is the largest standard error of a throughput, as a share of it.
	mostError = 0.04
)

// measure sums up a span that ends now, if it is settled.
func (l *load) measure(s span) (Measurement, error) {
	latencies := append(s.latencies(), l.overdue(s.first().at)...)
	m := Measurement{
		Warmup: s.first().at - l.readings[0].at, Duration: s.duration(), P50: quantile(latencies, 0.5), P99: quantile(latencies, 0.99),
		StraightShare: s.straightShare(), PathChanges: s.last().switches - s.first().switches,
		SequencerChanges: int(s.last().configuration), Paths: l.paths,
	}
	commits := s.committed()
	m.EntriesPerSecond = perSecond(commits)
	m.BlocksPerSecond = float64(commits[len(commits)-1].height-commits[0].height) / m.Duration.Seconds()
	links := float64(len(s.last().sent))
	sent, busiest := s.sent()
	m.PayloadShare, m.WireShare = m.EntriesPerSecond*entryBytes*(links-1)/links/float64(l.rate), sent/float64(l.rate)
	for kind := range m.uses {
		m.uses[kind] = (s.last().uses[kind] - s.first().uses[kind]) / links / m.Duration.Seconds() / float64(l.rate)
	}
	m.Overloaded = s.overloaded(busiest/float64(l.rate) > 0.95)
	if why := s.unsettled(m); why != "" {
		return Measurement{}, fmt.Errorf("%w in the %v after %v: %s", ErrUnsettled, m.Duration, m.Warmup, why)
	}
	return m, nil
}

// overloaded reports whether requests are refused throughout, or pile up.
func (s span) overloaded(linkIsFull bool) bool {
	early, late := s.halves()
	offered, committed := float64(s.last().offered-s.first().offered), perSecond(s.committed())*s.duration().Seconds()
	short := committed < 0.95*offered-3*math.Sqrt(offered) || linkIsFull && committed < offered
	return early.refuses() && late.refuses() || short && s.latencyChange() > 0
}

func (s span) refuses() bool { return s.last().refused > s.first().refused }

// latencyChange is 1 if the median rises from one half to the next, -1 if it falls, and otherwise 0.
func (s span) latencyChange() int {
	early, late := s.halves()
	a, b := early.latencies(), late.latencies()
	allowed := 1 + latencyDrift + 2/math.Sqrt(float64(max(1, min(len(a), len(b)))))
	switch before, after := float64(quantile(a, 0.5)), float64(quantile(b, 0.5)); {
	case after > before*allowed:
		return 1
	case before > after*allowed:
		return -1
	}
	return 0
}

// unsettled says why a span's figures would not hold for a longer one, if they would not.
func (s span) unsettled(m Measurement) string {
	early, late := s.halves()
	commits, full := s.committed(), s.last().offered == 0 || m.Overloaded
	switch silence := s.last().at - commits[len(commits)-1].at; {
	case len(commits) <= fewestCommits:
		return fmt.Sprintf("it holds only %d commits", len(commits)-1)
	case silence > s.duration()/4:
		return fmt.Sprintf("nothing commits in its last %v", silence.Round(time.Millisecond))
	case s.last().configuration != s.first().configuration:
		return "the sequencer changes"
	case m.PayloadShare > min(m.WireShare, 1):
		return "more commits than is sent, so a backlog is draining"
	case full:
		return unsteady(commits)
	case s.refuses():
		return "requests are refused in one half of it"
	case s.latencyChange() != 0:
		return fmt.Sprintf("its halves have median latencies of %v and %v",
			quantile(early.latencies(), 0.5).Round(time.Millisecond), quantile(late.latencies(), 0.5).Round(time.Millisecond))
	}
	return ""
}

// unsteady says why a full ring's throughput is not known well enough, if it is not.
// How much it wanders by chance shows between the parts of each half.
func unsteady(commits []commit) string {
	const parts = 6
	part := func(from, to int) float64 {
		return perSecond(commits[from*(len(commits)-1)/parts : to*(len(commits)-1)/parts+1])
	}
	whole, before, after := part(0, parts), part(0, parts/2), part(parts/2, parts)
	var squares float64
	for i := range parts / 2 {
		squares += math.Pow(part(i, i+1)-before, 2) + math.Pow(part(parts/2+i, parts/2+i+1)-after, 2)
	}
	standardError, wander := fitError(commits), math.Sqrt(squares/(parts-2)/parts)
	switch {
	case standardError > mostError*whole:
		return fmt.Sprintf("its throughput is known only to within %.0f%%", 100*standardError/whole)
	case math.Abs(after-before) > throughputDrift*whole+2*wander:
		return fmt.Sprintf("its halves commit %.0f and %.0f entries a second", before, after)
	}
	return ""
}
