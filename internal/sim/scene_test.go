package sim

import (
	"math/rand/v2"
	"os"
	"strings"
	"testing"
	"time"
)

// A scene is a world that a test directs. Every rule is checked as in any other
// run. Set SIM_TRACE=1 to see its events.
type scene struct {
	*world
	t *testing.T
}

// stage makes a cluster and leaves it off.
func stage(t *testing.T, size int, adjustments ...func(*settings)) *scene {
	s := usualSettings(size)
	for _, adjust := range adjustments {
		adjust(&s)
	}
	w := newWorld(rand.New(rand.NewPCG(1, 0)), s, nil)
	if os.Getenv("SIM_TRACE") != "" {
		w.trace = os.Stdout
	}
	t.Cleanup(func() {
		if w.violation != nil {
			t.Error(w.violation)
		}
	})
	return &scene{w, t}
}

// begin returns a cluster that has linked up and committed one entry.
func begin(t *testing.T, size int, adjustments ...func(*settings)) *scene {
	s := stage(t, size, adjustments...)
	s.open()
	return s
}

func (s *scene) open() {
	s.t.Helper()
	s.startAll()
	s.runFor(time.Second)
	s.commits(s.machines[s.size-1], 5*time.Second)
}

func links(mbps int) func(*settings) {
	return func(s *settings) { s.rate, s.room, s.sharedPayload = mbps*1e6/8, mbps*1e6/128, true }
}

func ringOnly(s *settings) { s.straightRate = 1 }

func trimming(s *settings) {
	s.store.Retention.Entries, s.store.SegmentBytes, s.store.CheckpointBytes = 4, 2<<10, 1<<10
}

func (s *scene) append(to *machine) *call { return s.appendBytes(to, 10) }

func (s *scene) appendBytes(to *machine, size int) *call {
	return s.clients.place(&call{request: s.clients.request(make([]byte, size))}, to)
}

func (s *scene) await(what string, limit time.Duration, done func() bool) {
	s.t.Helper()
	if !s.runUntil(limit, done) {
		s.noteStatus()
		s.t.Fatalf("waited %v in vain for %s", limit, what)
	}
}

func (s *scene) commits(at *machine, within time.Duration) {
	s.t.Helper()
	s.await("a commit at "+at.name, within, s.append(at).landed)
}

// feed appends at an interval until it is stopped, which returns the longest wait.
func (s *scene) feed(to *machine, size int, interval time.Duration) (stop func() time.Duration) {
	var calls []*call
	feeding := true
	s.every(interval, func() bool {
		for _, c := range calls[max(0, len(calls)-100):] {
			if c.holder == nil && !c.answered {
				s.clients.give(c, to)
			}
		}
		if feeding {
			calls = append(calls, s.appendBytes(to, size))
		}
		return feeding
	})
	return func() (longest time.Duration) {
		feeding = false
		for _, c := range calls {
			if !c.answered {
				c.answeredAt = s.now
			}
			longest = max(longest, c.answeredAt-c.madeAt)
		}
		return longest
	}
}

func (s *scene) sequencer(configuration uint64) *machine {
	return s.machines[s.ring().Sequencer(configuration)]
}

func (s *scene) expectConfiguration(want uint64) {
	s.t.Helper()
	for _, m := range s.correctMembers() {
		if status := m.replica.Status(); status.Configuration != want || !status.Adopted {
			s.t.Errorf("%s is in configuration %d (adopted: %t), and not in %d", m.name, status.Configuration, status.Adopted, want)
		}
	}
}

func (s *scene) expectPath(part string) {
	s.t.Helper()
	for path := range s.paths {
		if strings.Contains(path, part) {
			return
		}
	}
	s.t.Errorf("no replica said %q", part)
}

func (s *scene) bury(m *machine) {
	kill(m)
	m.retired = true
}
