package load

import (
	"cmp"
	"time"

	"github.com/HdrHistogram/hdrhistogram-go"
)

// Latencies are kept in microseconds, to two significant digits.
const longestLatency = time.Hour

// Sample is the outcome of the writes that ended in some span of time.
type Sample struct {
	Elapsed      time.Duration
	Acknowledged int64
	// Failed writes may or may not have been committed.
	Failed    int64
	LastError string
	// InFlight counts the writes that were still open at the end of the span.
	InFlight int
	// LatencySeconds is the sum over the acknowledged writes.
	LatencySeconds float64
	Latencies      *hdrhistogram.Snapshot
}

// PerSecond is the rate of acknowledged writes.
func (s Sample) PerSecond() float64 {
	if s.Elapsed == 0 {
		return 0
	}
	return float64(s.Acknowledged) / s.Elapsed.Seconds()
}

// Mean is the mean latency of acknowledged writes.
func (s Sample) Mean() time.Duration {
	return time.Duration(s.LatencySeconds / float64(max(1, s.Acknowledged)) * float64(time.Second))
}

// Percentile is the latency that percent of acknowledged writes did not exceed.
func (s Sample) Percentile(percent float64) time.Duration {
	if s.Latencies == nil {
		return 0
	}
	return time.Duration(hdrhistogram.Import(s.Latencies).ValueAtPercentile(percent)) * time.Microsecond
}

// Then joins a sample with the one that followed it.
func (s Sample) Then(next Sample) Sample {
	sum := s.add(next)
	sum.Elapsed, sum.InFlight = s.Elapsed+next.Elapsed, next.InFlight
	return sum
}

// Beside joins samples that other clients took over the same span.
func (s Sample) Beside(other Sample) Sample {
	sum := s.add(other)
	sum.Elapsed, sum.InFlight = max(s.Elapsed, other.Elapsed), s.InFlight+other.InFlight
	return sum
}

func (s Sample) add(other Sample) Sample {
	latencies := cmp.Or(s.Latencies, other.Latencies)
	if s.Latencies != nil && other.Latencies != nil {
		merged := newHistogram()
		merged.Merge(hdrhistogram.Import(s.Latencies))
		merged.Merge(hdrhistogram.Import(other.Latencies))
		latencies = merged.Export()
	}
	return Sample{
		Acknowledged:   s.Acknowledged + other.Acknowledged,
		Failed:         s.Failed + other.Failed,
		LastError:      cmp.Or(other.LastError, s.LastError),
		LatencySeconds: s.LatencySeconds + other.LatencySeconds,
		Latencies:      latencies,
	}
}

func newHistogram() *hdrhistogram.Histogram {
	return hdrhistogram.New(1, longestLatency.Microseconds(), 2)
}

// recorder builds the next Sample.
type recorder struct {
	sample    Sample
	since     time.Time
	latencies *hdrhistogram.Histogram
}

func newRecorder() recorder { return recorder{since: time.Now(), latencies: newHistogram()} }

func (r *recorder) record(latency time.Duration, err error) {
	if err != nil {
		r.sample.Failed++
		r.sample.LastError = err.Error()
		return
	}
	r.sample.Acknowledged++
	r.sample.LatencySeconds += latency.Seconds()
	_ = r.latencies.RecordValue(min(latency, longestLatency).Microseconds()) // It is in range.
}

func (r *recorder) take() Sample {
	sample := r.sample
	sample.Elapsed, sample.Latencies = time.Since(r.since), r.latencies.Export()
	*r = newRecorder()
	return sample
}
