package sim

import (
	"time"

	"github.com/carousel-log/carousel/internal/base/digest"
	"github.com/carousel-log/carousel/internal/log/ledger"
	"github.com/carousel-log/carousel/internal/log/wire"
	"github.com/carousel-log/carousel/internal/protocol/engine"
)

const (
	entryBytes = 250
	// refillTime is how often clients top up the replicas' queues.
	refillTime = 100 * time.Millisecond
)

// A load is steady traffic, and the record of it.
type load struct {
	*world
	loadRecord
	origins []*machine
	witness *machine // whose commits are counted
	entries wire.Entries
	waiting map[*machine]*wire.Request         // sealed, and refused for now
	since   map[digest.Digest]time.Duration    // of each request under way
	leftAt  map[wire.BatchHeader]time.Duration // of each batch under way, if the queues are full
	newest  map[*machine]uint64                // the timestamp of the last such batch
	counts  counts
}

func newLoad(w *world, perSecond int, oneOrigin bool) *load {
	l := &load{
		world: w, origins: filter(w.machines, (*machine).correct),
		waiting: map[*machine]*wire.Request{}, since: map[digest.Digest]time.Duration{}, leftAt: map[wire.BatchHeader]time.Duration{},
		newest: map[*machine]uint64{},
	}
	if l.witness = l.origins[0]; oneOrigin {
		l.origins = l.origins[len(l.origins)-1:] // the sequencer's predecessor
	}
	w.hooks.committed, w.hooks.sent = l.committed, l.left
	l.commits = []commit{{at: w.now}}
	l.read()
	if perSecond > 0 {
		l.entries = w.clients.request(make([]byte, entryBytes)).Entries
		l.arrive(time.Second / time.Duration(perSecond))
		return l
	}
	group := make([][]byte, w.requestBytes()/(entryBytes+wire.EntryOverhead))
	for i := range group {
		group[i] = make([]byte, entryBytes)
	}
	l.entries = w.clients.request(group...).Entries
	for _, m := range l.origins {
		w.after(w.upTo(refillTime), func() { w.every(refillTime, func() bool { return l.fill(m) }) })
	}
	return l
}

// requestBytes is how large replicas advise clients to make their requests.
func (w *world) requestBytes() int { return engine.BatchBytes(w.rate) }

func (l *load) next() *wire.Request {
	l.clients.made++
	request := &wire.Request{Number: l.clients.made, Since: l.checker.length(), Entries: l.entries}
	request.Seal()
	return request
}

// arrive gives random replicas one request after another.
func (l *load) arrive(meanGap time.Duration) {
	l.after(time.Duration(l.random.ExpFloat64()*float64(meanGap)), func() {
		request, p := l.next(), pick(l.random, l.origins...).process
		l.since[request.Digest] = l.now
		l.counts.offered++
		p.drive(eventCall, func() {
			if p.replica.Submit(request) != nil {
				l.counts.refused++
				delete(l.since, request.Digest)
			}
		})
		l.arrive(meanGap)
	})
}

func (l *load) fill(m *machine) bool {
	p := m.process
	if p != nil {
		p.drive(eventCall, func() {
			for l.waiting[m] == nil || p.replica.Submit(l.waiting[m]) == nil {
				l.waiting[m] = l.next()
			}
		})
	}
	return true
}

// left starts the clock of a batch whose requests have none. One that is sent again may have committed.
func (l *load) left(m *machine, message wire.Message) {
	if batch, is := message.(*wire.Batch); is && batch.Origin == m.id && l.entries.Count() > 1 && batch.Timestamp > l.newest[m] {
		l.leftAt[batch.BatchHeader], l.newest[m] = l.now, batch.Timestamp
	}
}

func (l *load) committed(m *machine, outcomes []*ledger.Outcome) {
	if header := outcomes[len(outcomes)-1].Block.Header; m == l.witness {
		l.commits = append(l.commits, commit{l.now, header.Height, header.Length})
	}
	for _, outcome := range outcomes {
		for _, batch := range outcome.Batches {
			if since, timed := l.leftAt[batch.BatchHeader]; timed && batch.Origin == m.id {
				l.answers = append(l.answers, answer{l.now, l.now - since})
				delete(l.leftAt, batch.BatchHeader)
			}
			for i := 0; batch.Origin == m.id && i < len(batch.Requests); i++ {
				if since, timed := l.since[batch.Requests[i].Digest]; timed {
					l.answers = append(l.answers, answer{l.now, l.now - since})
					delete(l.since, batch.Requests[i].Digest)
				}
			}
		}
	}
}

// read records the counters as they are now.
func (l *load) read() {
	status := l.witness.replica.Status()
	m := reading{counts: l.counts, at: l.now, straight: status.Straight, configuration: status.Configuration}
	m.switches = l.paths["its batches go round the ring"] + l.paths["its batches go straight"]
	for _, machine := range filter(l.machines, (*machine).running) {
		m.sent = append(m.sent, machine.uplink.bytes)
		for kind, bytes := range machine.uplink.uses {
			m.uses[kind] += bytes
		}
	}
	l.readings = append(l.readings, m)
}

// overdue returns how long the requests have waited that were made before a time.
func (l *load) overdue(before time.Duration) (waits []time.Duration) {
	for _, since := range l.since {
		if since < before {
			waits = append(waits, l.now-since)
		}
	}
	return waits
}
