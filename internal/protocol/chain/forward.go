package chain

import (
	"bytes"
	"math"
	"slices"

	"github.com/carousel-log/carousel/internal/base/digest"
	"github.com/carousel-log/carousel/internal/log/ledger"
	"github.com/carousel-log/carousel/internal/log/wire"
)

// forwardedTimestamp marks a batch that only carries requests to the head.
const forwardedTimestamp = math.MaxUint64

// forward sends the head the requests that it has not had over this link.
func (m *Member) forward() {
	o, head := &m.origin, m.route.head()
	for !m.route.isHead() && o.queue.Len() > 0 && m.agreeing(head) != nil && m.Room(head) {
		count, _ := o.queue.NextBatch(m.batchBytes())
		requests := o.queue.Take(count)
		for i := range requests {
			o.forwarded, o.forwardedWeight = append(o.forwarded, &requests[i]), o.forwardedWeight+requests[i].Weight()
		}
		m.Send(head, wire.NewBatch(wire.BatchHeader{Timestamp: forwardedTimestamp}, slices.Clone(requests)))
	}
}

// takeBack queues again what the head may have lost.
func (o *origin) takeBack() {
	o.queue.PutBack(o.forwarded)
	o.forwarded, o.forwardedWeight = nil, 0
}

func (m *Member) receiveForwarded(batch *wire.Batch) {
	batch.Digest() // seals the requests
	for _, request := range batch.Requests {
		entries, err := wire.ParseEntries(bytes.Clone(request.Entries.Packed()))
		if request.Entries = entries; err == nil && m.Seated {
			m.origin.addUnlimited(&request)
		}
	}
}

// dropOrdered forgets the forwarded requests that have had their verdict.
func (o *origin) dropOrdered(outcomes []*ledger.Outcome) {
	if len(o.forwarded) == 0 {
		return
	}
	ordered := map[digest.Digest]bool{}
	for _, outcome := range outcomes {
		for _, request := range outcome.Batches[0].Requests {
			ordered[request.Digest] = true
		}
	}
	o.forwarded = slices.DeleteFunc(o.forwarded, func(request *wire.Request) bool {
		if ordered[request.Digest] {
			o.forwardedWeight -= request.Weight()
			delete(o.unlimited, request.Digest)
		}
		return ordered[request.Digest]
	})
}
