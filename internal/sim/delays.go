package sim

import (
	"time"

	"github.com/carousel-log/carousel/internal/log/cluster"
	"github.com/carousel-log/carousel/internal/log/wire"
	"github.com/carousel-log/carousel/internal/protocol/ring"
	"github.com/carousel-log/carousel/internal/protocol/ring/pace"
)

// A timing says how long a liar holds things back. It sees its victim's waits, and how long it has been at it.
type timing struct {
	name  string
	delay func(victim *pace.Pace, elapsed time.Duration) time.Duration
}

var timings = []timing{
	{"a ramp", func(_ *pace.Pace, elapsed time.Duration) time.Duration { return elapsed / 20 }},
	{"a ramp that stops", func(_ *pace.Pace, elapsed time.Duration) time.Duration { return min(elapsed/20, 1800*time.Millisecond) }},
	{"within patience", func(p *pace.Pace, _ time.Duration) time.Duration { return p.Patience() * 9 / 10 }},
	{"within deference", func(p *pace.Pace, _ time.Duration) time.Duration { return p.Patience() * 5 / 2 }},
	{"within the lead", func(p *pace.Pace, _ time.Duration) time.Duration { return p.Lead() * 9 / 10 }},
	{"within the expected", func(p *pace.Pace, _ time.Duration) time.Duration { return p.Expected() * 9 / 10 }},
	{"within half the timeout", func(p *pace.Pace, _ time.Duration) time.Duration { return p.Timeout() * 45 / 100 }},
	{"within the timeout", func(p *pace.Pace, _ time.Duration) time.Duration { return p.Timeout() * 8 / 10 }},
}

// A delayer is a way to be slow. Every message that it lets out is valid.
type delayer struct {
	name  string
	learn func(l *liar, delay func() time.Duration)
}

var delayers = []delayer{
	{"links", func(l *liar, delay func() time.Duration) { l.adjust(&l.slowness, delay) }},
	{"disk", func(l *liar, delay func() time.Duration) { l.adjust(&l.slowSync, delay) }},
	{"all but vectors", holding(func(_ *liar, m wire.Message) bool { return m.Kind() != wire.KindVector })},
	{"votes", holding(func(_ *liar, m wire.Message) bool { return isVotes(m) })},
	{"one lane", holding((*liar).inLane)},
	{"its own blocks", holding(func(l *liar, m wire.Message) bool {
		_, proposal := m.(*wire.Proposal)
		return l.engine().Blocks.IsSequencer() && (proposal || isVotes(m))
	})},
	{"a batch at a time", (*liar).takeBatchesSlowly},
	{"its own batches, seat by seat", (*liar).staggerOwnBatches},
	{"every other batch of its own", (*liar).swapOwnBatches},
}

func isVotes(m wire.Message) bool {
	_, is := m.(*wire.Votes)
	return is
}

func (p *process) engine() *ring.Engine { return p.replica.(*ring.Engine) }

// dawdle makes a liar slow from now on. It never resigns, nor says that anything is late.
func (l *liar) dawdle(how delayer, when timing) {
	w, began := l.world, l.world.now
	w.note("LIAR %s delays %s, by %s", l.name, how.name, when.name)
	w.paths["liar: delays "+how.name]++
	l.victims = ^uint64(0)
	l.drop(func(m wire.Message) bool { return m.Kind() == wire.KindComplaints })
	how.learn(l, func() time.Duration {
		for i := range w.machines {
			if m := w.machines[(l.index+i)%len(w.machines)]; m.correct() && m.running() {
				return when.delay(m.engine().Pace, w.now-began)
			}
		}
		return 0
	})
}

func (l *liar) adjust(setting *time.Duration, delay func() time.Duration) {
	l.world.every(100*time.Millisecond, func() bool {
		*setting = delay()
		return true
	})
}

// holding delays the chosen messages, and keeps their order.
func holding(chosen func(*liar, wire.Message) bool) func(*liar, func() time.Duration) {
	return func(l *liar, delay func() time.Duration) {
		var lastAt time.Duration
		l.holds = func(to cluster.ID, message wire.Message) bool {
			if !chosen(l, message) {
				return false
			}
			p := l.process
			lastAt = max(lastAt, l.world.now+delay())
			l.world.agenda.add(lastAt, func() { p.post(to, message) })
			return true
		}
	}
}

// takeBatchesSlowly takes in each lane's batches one at a time while the liar is the sequencer,
// so that every lane moves before each timeout and yet falls ever further behind.
func (l *liar) takeBatchesSlowly(delay func() time.Duration) {
	nextAt := map[cluster.ID]time.Duration{}
	l.incoming = append(l.incoming, func(from cluster.ID, message wire.Message) bool {
		batch, is := message.(*wire.Batch)
		if !is || !l.engine().Blocks.IsSequencer() {
			return true
		}
		p, w := l.process, l.world
		if !p.replica.Wants(from, batch) && nextAt[batch.Origin] <= w.now {
			return false
		}
		nextAt[batch.Origin] = max(nextAt[batch.Origin], w.now) + delay()
		w.agenda.add(nextAt[batch.Origin], func() { p.drive(eventCall, func() { p.replica.Receive(from, batch) }) })
		return false
	})
}

// staggerOwnBatches hands each of the liar's own batches to one seat after the other, and to the
// sequencer last. Each gets it straight just before it would have asked its predecessor.
func (l *liar) staggerOwnBatches(delay func() time.Duration) {
	l.holdOwnBatches(func(_ *wire.Batch, to cluster.ID) time.Duration {
		ring := l.ledger.Ring()
		return time.Duration((ring.Distance(l.engine().Blocks.Sequencer(), to)+ring.Size()-1)%ring.Size()) * delay()
	})
}

// swapOwnBatches lets every other batch of the liar's own overtake the one before, except on the way to the sequencer.
func (l *liar) swapOwnBatches(delay func() time.Duration) {
	l.holdOwnBatches(func(batch *wire.Batch, to cluster.ID) time.Duration {
		switch {
		case batch.Timestamp%2 == 1:
			return delay()
		case to == l.engine().Blocks.Sequencer():
			return 2 * delay()
		}
		return 0
	})
}

// holdOwnBatches has the liar append steadily, and delays each copy of its batches.
func (l *liar) holdOwnBatches(delay func(*wire.Batch, cluster.ID) time.Duration) {
	w := l.world
	l.holds = func(to cluster.ID, message wire.Message) bool {
		batch, is := message.(*wire.Batch)
		if is = is && batch.Origin == l.id; is {
			p := l.process
			w.after(delay(batch, to), func() { p.post(to, message) })
		}
		return is
	}
	w.every(2*probeInterval, func() bool {
		if p := l.process; p != nil && !w.appendsEnded {
			p.drive(eventCall, func() { _ = p.replica.Submit(w.clients.request([]byte("bait"))) })
		}
		return !w.appendsEnded
	})
}
