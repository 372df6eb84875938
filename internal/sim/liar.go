package sim

import (
	"slices"
	"time"

	"github.com/carousel-log/carousel/internal/log/cluster"
	"github.com/carousel-log/carousel/internal/log/wire"
)

// maxRemembered bounds the messages that a liar keeps to use again.
const maxRemembered = 64

// A gang is the liars of one world, who share their keys.
type gang struct{ members []*machine }

// A liar is the shipped replica with tricks between it and the network.
type liar struct {
	*machine
	gang            *gang
	victims         uint64 // a bit for each peer, by ID modulo 64, that its tricks aim at
	lane            cluster.ID
	forgesSnapshots bool
	heard           []wire.Message
	outgoing        []func(wire.Message) wire.Message     // nil drops the message
	incoming        []func(cluster.ID, wire.Message) bool // false ignores it
	holds           func(cluster.ID, wire.Message) bool   // true sends it later
}

// tricks are what a liar may learn. It learns a few.
var tricks = []struct {
	name  string
	learn func(*liar)
}{
	{"twin", (*liar).twin}, {"twin", (*liar).twin}, {"withhold", (*liar).withhold}, {"censor", (*liar).censor},
	{"equivocate", (*liar).equivocate}, {"forge", (*liar).forge}, {"garble", (*liar).garble},
	{"false vectors", (*liar).falsifyVectors}, {"false reports", (*liar).falsifyReports},
	{"vote for all", (*liar).voteForAll}, {"steal requests", (*liar).steal}, {"flood", (*liar).flood}, {"complain", (*liar).complain},
	{"retired keys", (*liar).keepRetiredKeys}, {"old locks", (*liar).replayLocks}, {"locks as commits", (*liar).passLocksAsCommits},
	{"false collectors", (*liar).misnameCollectors},
}

func (g *gang) recruit(m *machine) {
	w := m.world
	l := g.enrol(m)
	l.forgesSnapshots = w.oneIn(2)
	for range 1 + w.random.IntN(3) {
		trick := pick(w.random, tricks...)
		w.note("LIAR %s learns: %s", m.name, trick.name)
		w.paths["liar: "+trick.name]++
		trick.learn(l)
	}
}

// enrol makes a liar that knows no trick yet.
func (g *gang) enrol(m *machine) *liar {
	w := m.world
	m.liar = &liar{machine: m, gang: g, victims: pick(w.random, ^uint64(0), w.random.Uint64()), lane: cluster.ID(w.random.IntN(w.size))}
	g.members, w.suspects[m.id] = append(g.members, m), true
	return m.liar
}

func (l *liar) says(to cluster.ID, message wire.Message) wire.Message {
	for _, trick := range l.outgoing {
		if message != nil && l.victims>>(to%64)&1 == 1 {
			message = trick(message)
		}
	}
	if message != nil && l.holds != nil && l.holds(to, message) {
		return nil
	}
	return message
}

func (l *liar) hears(from cluster.ID, message wire.Message) bool {
	if len(l.heard) < maxRemembered {
		l.heard = append(l.heard, message)
	} else {
		l.heard[l.world.random.IntN(maxRemembered)] = message
	}
	return !slices.ContainsFunc(l.incoming, func(trick func(cluster.ID, wire.Message) bool) bool { return !trick(from, message) })
}

// tell sends a message to every peer that has a link.
func (l *liar) tell(message wire.Message) {
	for _, out := range l.links {
		if out != nil && message != nil {
			out.send(message)
		}
	}
}

// often repeats an action, less and less often, whenever the liar runs.
func (l *liar) often(action func()) {
	w := l.world
	w.after(w.upTo(time.Second+w.now/2), func() {
		if l.running() && l.frozen == 0 {
			action()
		}
		l.often(action)
	})
}

// twin runs a second replica with the same key. Each peer links with one of the
// two, and now and then some change sides.
func (l *liar) twin() {
	w := l.world
	double := w.addMachine(cluster.Member{ID: l.id, Key: l.signer.Public()})
	double.name += "'"
	l.gang.enrol(double)
	rejoin := func() {}
	divide := func() {
		rejoin()
		side := filter(w.others(l.machine, double), func(*machine) bool { return w.oneIn(2) })
		first, second := w.separate([]*machine{l.machine}, side, 0), w.separate([]*machine{double}, w.others(side...), 0)
		rejoin = func() { first(); second() }
	}
	if divide(); w.oneIn(2) {
		l.often(divide)
	}
	for _, half := range []*machine{l.machine, double} {
		w.after(w.roughly(time.Second), func() { w.clients.appendAny(half) })
	}
}

// withhold drops some kinds of message, or one lane, or a share of everything.
func (l *liar) withhold() {
	w := l.world
	kinds := w.random.Uint32()
	l.drop(pick(w.random,
		func(m wire.Message) bool { return kinds>>m.Kind()&1 == 1 },
		func(m wire.Message) bool { return m.Kind() == wire.KindVotes },
		isVotes,
		func(m wire.Message) bool { return m.Kind() != wire.KindVector },
		func(wire.Message) bool { return w.oneIn(3) },
		l.inLane))
}

func (l *liar) drop(chosen func(wire.Message) bool) {
	l.outgoing = append(l.outgoing, func(m wire.Message) wire.Message {
		if chosen(m) {
			return nil
		}
		return m
	})
}

func (l *liar) inLane(message wire.Message) bool {
	batch, is := message.(*wire.Batch)
	return is && batch.Origin == l.lane
}

// censor never hears of one lane, so that as the sequencer it orders all the others.
func (l *liar) censor() {
	l.incoming = append(l.incoming, func(_ cluster.ID, m wire.Message) bool { return !l.inLane(m) })
}

// steal puts copies of others' requests into the liar's own lane, out of order
// and with false names.
func (l *liar) steal() {
	w := l.world
	l.often(func() {
		for _, made := range shuffled(w.random, w.clients.open) {
			stolen := *made.request
			switch w.random.IntN(4) {
			case 0:
				stolen.Since = pick(w.random, 0, 1<<40, w.checker.length())
			case 1:
				stolen.Entries = w.clients.request([]byte("not what the client sent")).Entries
			case 2:
				stolen = *padded(made.request)
			}
			stolen.Seal()
			if p := l.process; p != nil {
				p.drive(eventCall, func() { _ = p.replica.Submit(&stolen) })
			}
		}
	})
}

// padded returns a request with the same name and one more entry, whose first leaves are therefore the same.
func padded(request *wire.Request) *wire.Request {
	longer := *request
	longer.Entries = wire.Entries{}
	for _, entry := range request.Entries.All() {
		_ = longer.Entries.Add(entry) // they fitted before
	}
	_ = longer.Entries.Add([]byte("padding")) // simulations stay far from the limits
	longer.Seal()
	return &longer
}

// flood sends old messages again, of earlier epochs too, and asks for all there is.
func (l *liar) flood() {
	w := l.world
	l.often(func() {
		ring := l.ledger.Ring()
		greedy := []wire.Message{
			&wire.Activate{Vector: wire.Vector{Epoch: ring.Epoch, Lanes: make([]uint64, ring.Size())}}, &wire.FetchHistory{},
			&wire.Fetch{Epoch: ring.Epoch, Pieces: []wire.Piece{{Height: 1, Tip: wire.Tip{Origin: l.lane, Timestamp: 1}}}},
		}
		for range 4 {
			l.tell(pick(w.random, append(greedy, l.heard...)...))
		}
		if out := l.link(pick(w.random, ring.Seats...).ID); out != nil && w.oneIn(20) {
			for range 250 {
				out.send(greedy[0])
			}
		}
	})
}
