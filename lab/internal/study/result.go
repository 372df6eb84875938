package study

import (
	"regexp"
	"time"

	"gonum.org/v1/gonum/stat"

	"github.com/carousel-log/carousel/lab/internal/load"
	"github.com/carousel-log/carousel/lab/internal/trial"
)

// A Result is one system at one size. It has a Measurement or an Error, never both.
type Result struct {
	System   string `json:"system"`
	Replicas int    `json:"replicas"`
	Error    string `json:"error,omitempty"`
	*Measurement
	Version  string `json:"version,omitempty"`
	Settings string `json:"settings,omitempty"`
	Syncs    bool   `json:"syncs"`
	Packs    bool   `json:"client_packs"`
	Effort   Effort `json:"effort"`
	// TookSeconds is the machine's time that the result cost.
	TookSeconds float64 `json:"took_seconds,omitempty"`
}

// Tried says that a cluster was started, where the system might have been missing or ruled out.
func (r Result) Tried() bool { return r.TookSeconds > 0 }

var directories = regexp.MustCompile(`(^|[\s"'=(\[])/([^\s"'/]+/)+`)

// portable keeps only the last name of each path in an error, since results get published.
func portable(err error) string { return directories.ReplaceAllString(err.Error(), "$1…/") }

// A Measurement sums up the runs of one system at one size.
type Measurement struct {
	PerSecond float64 `json:"requests_per_second"`
	// Deviation is the sample standard deviation of Runs.
	Deviation float64   `json:"deviation"`
	Runs      []float64 `json:"runs"`
	MeanMs    float64   `json:"mean_ms"`
	P50Ms     float64   `json:"p50_ms"`
	P99Ms     float64   `json:"p99_ms"`
	// Failed counts the writes that ended in an error during the runs. They are in none of the figures.
	Failed int64 `json:"failed,omitempty"`
	// HealthyPauseSeconds is the runs' longest time with no acknowledgement, against which to read a Crash.
	HealthyPauseSeconds float64 `json:"healthy_pause_seconds,omitempty"`
	// Window is how many requests each client kept open.
	Window int          `json:"window"`
	Search []trial.Step `json:"search,omitempty"`
	// StalledAt, unless zero, is the window at which the system stopped committing during the search. The runs then had a new cluster.
	StalledAt int `json:"stalled_at_window,omitempty"`
	// Capped says that throughput was still rising at the largest window allowed, and
	// Unsettled that it was at the end of a warm-up. The figure is then a lower bound.
	Capped    bool `json:"capped,omitempty"`
	Unsettled bool `json:"unsettled,omitempty"`
	// WarmUpSeconds is all the load before a cluster's first run, with the search.
	WarmUpSeconds float64 `json:"warm_up_seconds,omitempty"`
	RunSeconds    float64 `json:"run_seconds"`
	// Curve has the loads that were kept up with, and FellBehindAt the next, if one was offered.
	Curve        []LoadPoint `json:"curve,omitempty"`
	FellBehindAt float64     `json:"fell_behind_at,omitempty"`
	trial.Count
	LeaderRegion   string  `json:"leader_region,omitempty"`
	StartupSeconds float64 `json:"startup_seconds"`
	PeakMiB        float64 `json:"peak_mib"`
	// CPUMicroseconds is what all the replicas together spent on a request, in the last run.
	CPUMicroseconds float64 `json:"cpu_us_per_request"`
	Strain
	Healthy []Point `json:"healthy,omitempty"`
	Crash   *Crash  `json:"crash,omitempty"`
	// CrashError says why the leader's death could not be watched.
	CrashError string `json:"crash_error,omitempty"`
}

// Strain says what held a system back.
type Strain struct {
	// Limit is "cores", "links" or "neither".
	Limit     string  `json:"limit"`
	CPUShare  float64 `json:"cpu_share"`
	LinkShare float64 `json:"link_share,omitempty"`
	// LateMs is what the emulation added to the mean packet's delay, and Dropped the packets that it lost.
	LateMs  float64 `json:"relay_late_ms,omitempty"`
	Dropped int64   `json:"relay_dropped,omitempty"`
}

// A Point is the throughput in a slice of a timeline.
type Point struct {
	Seconds   float64 `json:"seconds"`
	PerSecond float64 `json:"requests_per_second"`
}

// A Crash is the timeline in which the leader is killed.
type Crash struct {
	KilledAt     float64 `json:"killed_at_seconds"`
	PauseSeconds float64 `json:"pause_seconds"`
	Recovered    bool    `json:"recovered"`
	// Relapse says why a system that had recovered could not be asked for its count.
	Relapse  string  `json:"relapse,omitempty"`
	Timeline []Point `json:"timeline"`
}

func describe(strain trial.Strain) Strain {
	s := Strain{Limit: "neither", CPUShare: strain.CPU, LinkShare: strain.Link, Dropped: strain.Dropped}
	s.LateMs = milliseconds(strain.Late) / float64(max(1, strain.Packets))
	switch {
	case s.LinkShare >= trial.Full:
		s.Limit = "links"
	case s.CPUShare >= trial.Full:
		s.Limit = "cores"
	}
	return s
}

// summarise takes the latencies from all runs together.
func (m *Measurement) summarise(all load.Sample) {
	if m.PerSecond = stat.Mean(m.Runs, nil); len(m.Runs) > 1 {
		m.Deviation = stat.StdDev(m.Runs, nil)
	}
	m.MeanMs, m.P50Ms, m.P99Ms = milliseconds(all.Mean()), milliseconds(all.Percentile(50)), milliseconds(all.Percentile(99))
}

func milliseconds(d time.Duration) float64 { return float64(d) / float64(time.Millisecond) }

// timeline joins ticks into slices of at least width, the first starting at offset.
func timeline(span trial.Span, offset, width time.Duration) (points []Point) {
	var start time.Duration
	var count int64
	for _, tick := range span.Ticks {
		if count += tick.Acknowledged; tick.End-start >= width || tick.End == span.Elapsed {
			points = append(points, Point{(offset + tick.End).Seconds(), float64(count) / (tick.End - start).Seconds()})
			start, count = tick.End, 0
		}
	}
	return points
}
