package chain

import (
	"slices"
	"time"

	"github.com/carousel-log/carousel/internal/base/digest"
	"github.com/carousel-log/carousel/internal/log/ledger"
	"github.com/carousel-log/carousel/internal/log/wire"
	"github.com/carousel-log/carousel/internal/protocol/engine"
)

// maxQueueWeight is exceeded by one request at most, and at the head by what
// the others forward, which their own queues bound.
const maxQueueWeight = 2 << 20

// An origin holds requests: the head's until they are in a batch, and anyone
// else's until they commit, since the head may lose them.
type origin struct {
	queue           engine.Queue
	forwarded       []*wire.Request // to this head, over this link
	forwardedWeight int
	// unlimited names the requests that a full queue takes too, but only once:
	// those that others forwarded, and changes of the members.
	unlimited map[digest.Digest]bool
	sealedAt  time.Duration
	pace
}

func newOrigin() origin {
	return origin{unlimited: map[digest.Digest]bool{}, pace: pace{window: initialWindow}}
}

// addUnlimited reports whether the request was new.
func (o *origin) addUnlimited(request *wire.Request) bool {
	if o.unlimited[request.Digest] {
		return false
	}
	o.unlimited[request.Digest] = true
	o.queue.Add(request)
	return true
}

// Submit queues a request. A change of the members is never kept waiting: it may
// be what ends the stall that filled the queue.
func (m *Member) Submit(request *wire.Request) error {
	o := &m.origin
	switch m.Now = m.host.Now(); {
	case !m.Seated:
		return engine.ErrNoVote
	case m.bypassRemoved(request) && o.addUnlimited(request):
	case o.queue.Weight()+o.forwardedWeight >= maxQueueWeight:
		return engine.ErrBusy
	default:
		o.queue.Add(request)
	}
	return nil
}

// seal makes a batch of a lone request at once. Under load a batch waits to fill.
func (m *Member) seal() {
	o, s := &m.origin, &m.sequence
	if !m.route.isHead() || !s.complete || m.ended() {
		return
	}
	if o.queue.Len() == 0 && len(s.pending) == 0 && m.ledger.Head().Block.Epoch < m.Ring.Epoch {
		o.queue.Add(wire.Opening())
	}
	for o.queue.Len() > 0 && !m.Stopped() && !m.ending() {
		if s.weight >= o.window || len(s.pending) >= maxPending {
			o.limited = true
			return
		}
		if len(s.pending) > 0 && o.queue.Weight() < m.batchBytes() && !m.partialDue() {
			return // without a look at each request
		}
		count, full := o.queue.NextBatch(m.batchBytes())
		if !full && len(s.pending) > 0 && !m.partialDue() {
			return
		}
		m.sealFirst(count)
	}
}

func (m *Member) partialDue() bool {
	return m.sequence.synced >= m.top() && m.Due(m.origin.sealedAt+m.origin.commitTime/partialBatches)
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
	requests := o.queue.Take(count)
	for i := range requests {
		delete(o.unlimited, requests[i].Digest)
	}
	header := wire.BatchHeader{Epoch: m.route.epoch, Origin: tip.Origin, Timestamp: tip.Timestamp + 1, Previous: tip.Digest}
	m.keep(wire.NewBatch(header, requests))
	o.sealedAt = m.Now
}
