package sim

import (
	"math"
	"sort"
	"time"
)

// A loadRecord is all that a load has seen, in the order of time.
type loadRecord struct {
	readings []reading
	commits  []commit // at one replica
	answers  []answer // at the origins
}

// counts are of the requests that come at a fixed rate.
type counts struct{ offered, refused int }

// A reading is the counters at one moment.
type reading struct {
	counts
	at            time.Duration
	sent          []int // by each uplink that is up
	uses          uses  // of those together
	straight      bool
	switches      int
	configuration uint64
}

type commit struct {
	at             time.Duration
	height, length uint64
}

type answer struct{ at, latency time.Duration }

// A span is the part of a record between two readings.
type span struct {
	*loadRecord
	from, to int
}

func (s span) first() reading          { return s.readings[s.from] }
func (s span) last() reading           { return s.readings[s.to] }
func (s span) duration() time.Duration { return s.last().at - s.first().at }

func (s span) halves() (early, late span) {
	middle := (s.from + s.to) / 2
	return span{s.loadRecord, s.from, middle}, span{s.loadRecord, middle, s.to}
}

// committed returns the last commit before the span, and those in it.
func (s span) committed() []commit {
	after := func(m reading) int {
		return sort.Search(len(s.commits), func(i int) bool { return s.commits[i].at > m.at })
	}
	return s.commits[after(s.first())-1 : after(s.last())]
}

// perSecond returns the entries a second by the line that best fits some commits. Blocks
// may be few and large, so a count between two moments would depend on the moments.
func perSecond(commits []commit) float64 {
	var x, y, xx, xy float64
	for _, c := range commits {
		at, length := (c.at - commits[0].at).Seconds(), float64(c.length-commits[0].length)
		x, y, xx, xy = x+at, y+length, xx+at*at, xy+at*length
	}
	n := float64(len(commits))
	if spread := n*xx - x*x; spread > 0 {
		return (n*xy - x*y) / spread
	}
	return 0
}

// fitError is the standard error of perSecond, from how far the commits lie off its line.
func fitError(commits []commit) float64 {
	var x, xx, off, offs float64
	slope, n := perSecond(commits), float64(len(commits))
	for _, c := range commits {
		at := (c.at - commits[0].at).Seconds()
		residual := float64(c.length-commits[0].length) - slope*at
		x, xx, off, offs = x+at, xx+at*at, off+residual, offs+residual*residual
	}
	return math.Sqrt(max(0, offs-off*off/n) / (n - 2) / (xx - x*x/n))
}

func (s span) latencies() (latencies []time.Duration) {
	for _, a := range s.answers {
		if a.at > s.first().at && a.at <= s.last().at {
			latencies = append(latencies, a.latency)
		}
	}
	return latencies
}

// sent returns the bytes a second of the mean uplink and of the busiest.
func (s span) sent() (mean, most float64) {
	for i, bytes := range s.last().sent {
		rate := float64(bytes-s.first().sent[i]) / s.duration().Seconds()
		mean, most = mean+rate/float64(len(s.last().sent)), max(most, rate)
	}
	return mean, most
}

func (s span) straightShare() float64 {
	straight := filter(s.readings[s.from:s.to], func(r reading) bool { return r.straight })
	return float64(len(straight)) / float64(s.to-s.from)
}
