package chain

import (
	"bytes"
	"math"
	"slices"
	"time"

	"github.com/carousel-log/carousel/internal/base/digest"
	"github.com/carousel-log/carousel/internal/log/ledger"
	"github.com/carousel-log/carousel/internal/log/wire"
	"github.com/carousel-log/carousel/internal/protocol/engine"
)

const (
	// maxQueueWeight is exceeded by one request at most, and at the head by what
	// the others forward, which their own queues bound.
	maxQueueWeight = 2 << 20
	// forwardedTimestamp marks a batch that only carries requests to the head.
	forwardedTimestamp = math.MaxUint64
)

// An origin holds requests: the head's until they are in a batch, and anyone
// else's until they commit, since the head may lose them.
type origin struct {
	queue     []*wire.Request
	weight    int
	forwarded int                    // how many of the queue this head has been sent
	foreign   map[digest.Digest]bool // those in the queue that others forwarded
	sealedAt  time.Duration
	pace
}

func newOrigin() origin {
	return origin{foreign: map[digest.Digest]bool{}, pace: pace{window: initialWindow}}
}

func (o *origin) add(request *wire.Request) {
	o.queue, o.weight = append(o.queue, request), o.weight+request.Weight()
}

// Submit queues a request. A change of the members is never kept waiting: it may
// be what ends the stall that filled the queue.
func (m *Member) Submit(request *wire.Request) error {
	if m.now = m.host.Now(); !m.route.seated {
		return engine.ErrNoVote
	}
	if !m.heed(request) && m.origin.weight >= maxQueueWeight {
		return engine.ErrBusy
	}
	m.origin.add(request)
	return nil
}

func pack(header wire.BatchHeader, queued []*wire.Request) *wire.Batch {
	requests := make([]wire.Request, len(queued))
	for i, request := range queued {
		requests[i] = *request
	}
	return wire.NewBatch(header, requests)
}

// seal makes a batch of a lone request at once. Under load a batch waits to fill.
func (m *Member) seal() {
	o, s := &m.origin, &m.sequence
	for m.route.isHead() && s.complete && len(o.queue) > 0 && m.err == nil && !m.ending() && !m.ended() {
		if s.weight >= o.window || len(s.pending) >= maxPending {
			o.limited = true
			return
		}
		if len(s.pending) > 0 && o.weight < m.batchBytes() && !m.partialDue() {
			return // without a look at each request
		}
		count, full := wire.NextBatch(m.origin.queue, m.batchBytes())
		if !full && len(s.pending) > 0 && !m.partialDue() {
			return
		}
		m.sealFirst(count)
	}
}

func (m *Member) partialDue() bool {
	return m.sequence.synced >= m.top() && m.due(m.origin.sealedAt+m.origin.commitTime/partialBatches)
}

// ending reports whether the last batch ends the epoch, so that none may follow it.
func (m *Member) ending() bool {
	if len(m.sequence.pending) == 0 {
		return false
	}
	noEntries := func(request ledger.Request) bool { return request.Leaves == nil }
	return slices.ContainsFunc(m.at(m.top()).Requests, noEntries) && m.outcome(m.top()).Next != nil
}

func (m *Member) sealFirst(count int) {
	o, tip := &m.origin, m.tipAt(m.top())
	header := wire.BatchHeader{Epoch: m.route.epoch, Origin: tip.Origin, Timestamp: tip.Timestamp + 1, Previous: tip.Digest}
	m.keep(pack(header, o.queue[:count]))
	for _, request := range o.queue[:count] {
		o.weight -= request.Weight()
		delete(o.foreign, request.Digest)
	}
	clear(o.queue[:count])
	o.queue, o.sealedAt = o.queue[count:], m.now
}

// forward sends the head the requests that it has not had over this link.
func (m *Member) forward() {
	o, head := &m.origin, m.route.head()
	for !m.route.isHead() && o.forwarded < len(o.queue) && m.agreeing(head) != nil && m.host.Room(head) {
		count, _ := wire.NextBatch(m.origin.queue[o.forwarded:], m.batchBytes())
		m.host.Send(head, pack(wire.BatchHeader{Timestamp: forwardedTimestamp}, o.queue[o.forwarded:][:count]))
		o.forwarded += count
	}
}

func (m *Member) receiveForwarded(batch *wire.Batch) {
	batch.Digest() // seals the requests
	for _, request := range batch.Requests {
		entries, err := wire.ParseEntries(bytes.Clone(request.Entries.Packed()))
		if request.Entries = entries; err == nil {
			m.adopt(&request)
		}
	}
}

// adopt queues another member's request, once however often it is sent.
func (m *Member) adopt(request *wire.Request) {
	if m.route.seated && !m.origin.foreign[request.Digest] {
		m.origin.foreign[request.Digest] = true
		m.origin.add(request)
	}
}

// retire drops the forwarded requests that have had their verdict.
func (m *Member) retire(outcomes []*ledger.Outcome) {
	o := &m.origin
	if m.route.isHead() || len(o.queue) == 0 {
		return
	}
	judged := map[digest.Digest]bool{}
	for _, outcome := range outcomes {
		for _, request := range outcome.Batches[0].Requests {
			judged[request.Digest] = true
		}
	}
	forwarded := slices.DeleteFunc(o.queue[:o.forwarded], func(request *wire.Request) bool {
		if judged[request.Digest] {
			o.weight -= request.Weight()
			delete(o.foreign, request.Digest)
		}
		return judged[request.Digest]
	})
	o.queue, o.forwarded = slices.Delete(o.queue, len(forwarded), o.forwarded), len(forwarded)
}
