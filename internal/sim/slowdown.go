package sim

import "time"

const (
	// One seed in this many is a slowdown.
	slowdownShare = 50

	// turnTime is what each further slow sequencer may cost: about a timeout, among 101.
	turnTime = 4 * time.Second

	probeInterval = 250 * time.Millisecond
	// latencySlack is what F members may add to twice the healthy median. In a ring
	// too large for that, the median stays within largeRingLatency.
	latencySlack     = 2 * time.Second
	largeRing        = 31
	largeRingLatency = 10 * time.Second
)

// A slowdown is a run in which nothing fails, and up to F members are as slow as they dare.
type slowdown struct {
	*world
	calls   []*call
	healthy time.Duration // the median, before anybody is slow
}

func (w *world) slowdown() {
	w.startAll()
	s := w.beginSlowdown()
	seat, how, when := w.drawSeats(), pick(w.random, delayers...), pick(w.random, timings...)
	gang := new(gang)
	for i := range w.faults() {
		if gang.enrol(w.machines[seat(i)]).dawdle(how, when); w.oneIn(4) {
			how, when = pick(w.random, delayers...), pick(w.random, timings...)
		}
	}
	w.runFor(time.Duration(w.faults()-1) * turnTime)
	s.watch(time.Minute)
	s.end()
}

// beginSlowdown starts steady appends at the correct replicas, and measures them for a while.
func (w *world) beginSlowdown() *slowdown {
	s := &slowdown{world: w}
	w.runFor(time.Second)
	w.every(probeInterval, func() bool {
		w.clients.retry()
		to := pick(w.random, w.correctMembers()...)
		s.calls = append(s.calls, w.clients.place(&call{request: w.clients.request([]byte("probe"))}, to))
		return !w.appendsEnded
	})
	s.healthy = s.median(5 * time.Second)
	for _, m := range w.machines {
		if status := m.replica.Status(); status.Configuration > 0 {
			w.violate(Thrift, "a healthy cluster has changed its sequencer")
		}
	}
	return s
}

// median runs for a span, and returns the median wait of the calls that were made in it or are still open.
func (s *slowdown) median(span time.Duration) time.Duration {
	s.calls = filter(s.calls, func(c *call) bool { return !c.answered })
	s.runFor(span)
	var waits []time.Duration
	for _, c := range s.calls {
		if c.answered {
			waits = append(waits, c.answeredAt-c.madeAt)
		} else {
			waits = append(waits, s.now-c.madeAt)
		}
	}
	return quantile(waits, 0.5)
}

// watch checks the median of a span, and returns it.
func (s *slowdown) watch(span time.Duration) time.Duration {
	limit := 2*s.healthy + latencySlack
	if s.size > largeRing && len(s.suspects) > 1 {
		limit = largeRingLatency
	}
	median := s.median(span)
	if median > limit {
		s.noteStatus()
		s.violate(Latency, "the median commit takes %v, and took %v while nobody was slow", median, s.healthy)
	}
	return median
}

func (s *slowdown) end() {
	s.appendsEnded = true
	s.settle()
}
