package sim

import (
	"slices"
	"time"

	"github.com/carousel-log/carousel/internal/log/ledger"
)

// A storm is a spell of load and faults on a real ring. Each has its own few
// kinds of fault, since a run with all of them at once seldom gets far.
type storm struct {
	*world
	span       time.Duration
	kinds      []fault
	dataLosers []*machine // suspects that lose their data, and do not lie
	mends      []func()
	ambush     int // signatures and commits until a fault strikes their author; 0 if none waits
	ongoing    bool
	allCorrect bool // every member is correct and running in the end
}

func (w *world) storm() {
	s := &storm{world: w, span: pick(w.random, time.Second/4, time.Second, 3*time.Second, 8*time.Second), ongoing: true, allCorrect: true}
	for range 1 + w.random.IntN(4) {
		s.kinds = append(s.kinds, pick(w.random, faults...))
	}
	s.castSuspects()
	w.hooks.signed, w.hooks.committed = s.advanceAmbush, func(m *machine, _ []*ledger.Outcome) { s.advanceAmbush(m) }
	w.clients.patience = pick(w.random, 50*time.Millisecond, time.Second, 3*time.Second)
	w.startAll()
	s.schedule()
	w.every(s.span/8, func() bool {
		w.clients.retry()
		w.checker.checkFreshness()
		return s.ongoing
	})
	if w.runFor(s.span); w.oneIn(6) {
		s.loseQuorum()
	} else {
		s.end()
	}
}

// drawSeats returns where the suspects sit: anywhere, side by side, or as the first sequencers.
func (w *world) drawSeats() func(suspect int) int {
	ring, start, order := w.ring(), w.random.IntN(w.size), w.random.Perm(w.size)
	return pick(w.random,
		func(i int) int { return order[i] },
		func(i int) int { return (start + i) % w.size },
		func(i int) int { return int(ring.Sequencer(uint64(i))) })
}

// castSuspects picks up to F members.
func (s *storm) castSuspects() {
	count, seat := s.faults(), s.drawSeats()
	if s.oneIn(4) {
		count = s.random.IntN(count + 1)
	}
	gang := new(gang)
	for i := range count {
		m := s.machines[seat(i)]
		s.suspects[m.id] = true
		switch s.random.IntN(8) {
		case 0, 1:
			s.dataLosers = append(s.dataLosers, m)
		case 2:
			s.after(s.upTo(s.span), func() { s.retire(m) })
		default:
			s.allCorrect = false
			gang.recruit(m)
		}
	}
}

func (s *storm) retire(m *machine) {
	s.inflict(pick(s.random, fault{"death", kill}, fault{"silent death", powerCut}), m)
	m.retired, s.allCorrect = true, false
}

func (s *storm) schedule() {
	for range 1 + s.random.IntN(4) {
		s.after(s.upTo(s.span), s.burst)
	}
	s.after(s.roughly(s.span/4), s.burst)
	for range s.random.IntN(5) {
		s.after(s.upTo(s.span), s.strikeSoon)
	}
	for _, m := range s.dataLosers {
		for range 1 + s.random.IntN(2) {
			s.after(s.upTo(s.span), func() { s.strike(pick(s.random, losses...), m) })
		}
	}
	if s.oneIn(4) {
		for range 1 + s.random.IntN(3) {
			s.after(s.upTo(s.span), s.changeAny)
		}
	}
}

// burst makes a few calls close together, or now and then enough for a replica to fall far behind.
func (s *storm) burst() {
	count, gap := 1+s.random.IntN(3), s.roughly(4*s.syncTime+s.jitter)
	if s.oneIn(40) || s.manyKeys && s.oneIn(4) {
		count, gap = 30, 20*time.Millisecond
	}
	for i := range count {
		s.after(time.Duration(i)*gap, func() { s.clients.appendAny(pick(s.random, s.machines...)) })
	}
}

// strikeSoon strikes now, or lies in wait for a replica that has just signed or committed.
func (s *storm) strikeSoon() {
	if s.oneIn(2) {
		s.ambush = 1 + s.random.IntN(2*s.size)
		s.burst()
		return
	}
	victim := pick(s.random, s.machines...)
	if victim.running() && s.oneIn(2) {
		sequencer := victim.replica.Status().Sequencer
		victim = s.machines[max(0, slices.IndexFunc(s.machines, func(m *machine) bool { return m.id == sequencer }))]
	}
	s.strike(pick(s.random, s.kinds...), victim)
}

func (s *storm) advanceAmbush(m *machine) {
	if s.ambush--; s.ambush == 0 {
		s.after(s.roughly(s.syncTime), func() { s.strike(pick(s.random, s.kinds...), m) })
	}
}

func (s *storm) strike(f fault, m *machine) {
	if s.ongoing {
		mend := s.inflict(f, m)
		s.mends = append(s.mends, mend)
		s.after(s.roughly(2*s.span), mend)
	}
}

// end mends every fault. Liars go on lying, and the dead stay dead.
func (s *storm) end() {
	s.ongoing = false
	for _, mend := range s.mends {
		mend()
	}
	s.clients.appendAny(pick(s.random, s.machines...))
	if s.settle(); s.allCorrect && !s.safetyOnly && s.oneIn(8) {
		s.calm()
	}
}
