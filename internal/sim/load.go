package sim

import (
	"time"

	"github.com/carousel-log/carousel/internal/base/digest"
	"github.com/carousel-log/carousel/internal/log/ledger"
	"github.com/carousel-log/carousel/internal/log/wire"
)

const (
	entryBytes = 250
	// batchBytes is about how large replicas make batches on slow links, and clients their requests.
	batchBytes = 32 << 10
	// refillTime is how often clients top up the replicas' queues.
	refillTime = 100 * time.Millisecond
)

// A load is steady traffic, and the measurement of it.
type load struct {
	*world
	origins   []*machine
	entries   wire.Entries
	waiting   map[*machine]*wire.Request      // sealed, and refused for now
	since     map[digest.Digest]time.Duration // of each request under way
	proposed  map[wire.Header]time.Duration
	latencies []time.Duration

	began       time.Duration
	sent        []int    // each uplink's bytes then
	first, last progress // blocks that the first origin committed
}

type progress struct {
	at     time.Duration
	header wire.Header
}

func newLoad(w *world, perSecond int) *load {
	l := &load{
		world: w, origins: filter(w.machines, (*machine).correct),
		waiting: map[*machine]*wire.Request{}, since: map[digest.Digest]time.Duration{}, proposed: map[wire.Header]time.Duration{},
	}
	w.hooks.committed, w.hooks.sent = l.committed, l.left
	if perSecond > 0 {
		l.entries = w.clients.request(make([]byte, entryBytes)).Entries
		l.arrive(time.Second / time.Duration(perSecond))
		return l
	}
	group := make([][]byte, batchBytes/(entryBytes+wire.EntryOverhead))
	for i := range group {
		group[i] = make([]byte, entryBytes)
	}
	l.entries = w.clients.request(group...).Entries
	for _, m := range l.origins {
		w.after(w.upTo(refillTime), func() { w.every(refillTime, func() bool { return l.fill(m) }) })
	}
	return l
}

func (l *load) next() *wire.Request {
	l.clients.made++
	request := &wire.Request{Number: l.clients.made, Since: l.checker.length(), Entries: l.entries}
	request.Seal()
	return request
}

// arrive gives random replicas one request after another. One that is refused counts as never committed.
func (l *load) arrive(meanGap time.Duration) {
	l.after(time.Duration(l.random.ExpFloat64()*float64(meanGap)), func() {
		request, p := l.next(), pick(l.random, l.origins...).process
		l.since[request.Digest] = l.now
		p.drive(eventCall, func() { _ = p.replica.Submit(request) })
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

// left notes when a block is first sent, and starts the clock of a batch whose
// requests have none yet.
func (l *load) left(m *machine, message wire.Message) {
	if proposal, is := message.(*wire.Proposal); is && l.proposed[proposal.Block.Header] == 0 {
		l.proposed[proposal.Block.Header] = l.now
	}
	if batch, is := message.(*wire.Batch); is && batch.Origin == m.id && l.entries.Count() > 1 {
		if request := batch.Requests[0].Digest; !request.IsZero() && l.since[request] == 0 {
			l.since[request] = l.now
		}
	}
}

func (l *load) committed(m *machine, outcomes []*ledger.Outcome) {
	if header := outcomes[len(outcomes)-1].Block.Header; m == l.origins[0] {
		if l.last = (progress{l.proposed[header], header}); l.first.at == 0 {
			l.first = l.last
		}
	}
	for _, outcome := range outcomes {
		for _, batch := range outcome.Batches {
			for i := 0; batch.Origin == m.id && i < len(batch.Requests); i++ {
				if since, timed := l.since[batch.Requests[i].Digest]; timed {
					l.latencies = append(l.latencies, l.now-since)
					delete(l.since, batch.Requests[i].Digest)
				}
			}
		}
	}
}

// begin drops what was measured so far.
func (l *load) begin() {
	l.began, l.first, l.last, l.latencies, l.sent = l.now, progress{}, progress{}, nil, nil
	for _, m := range l.origins {
		l.sent = append(l.sent, m.uplink.bytes)
	}
}

// measurement counts committed entries between the times when their blocks were
// made. Blocks are few and large, so any other two times would cut one in part.
func (l *load) measurement() Measurement {
	sent := make([]int, len(l.origins))
	for i, m := range l.origins {
		sent[i] = m.uplink.bytes - l.sent[i]
	}
	for _, since := range l.since {
		if since < l.began {
			l.latencies = append(l.latencies, l.now-since)
		}
	}
	m := Measurement{
		WireShare: float64(quantile(sent, 0.5)) / (l.now - l.began).Seconds() / float64(l.rate),
		P50:       quantile(l.latencies, 0.5), P99: quantile(l.latencies, 0.99),
		SequencerChanges: int(l.origins[0].replica.Status().Configuration), Paths: l.paths,
	}
	if span := (l.last.at - l.first.at).Seconds(); span > 0 {
		m.EntriesPerSecond = float64(l.last.header.Length-l.first.header.Length) / span
		m.BlocksPerSecond = float64(l.last.header.Height-l.first.header.Height) / span
		m.PayloadShare = m.EntriesPerSecond * entryBytes / float64(l.rate)
	}
	return m
}
