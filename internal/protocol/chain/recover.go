package chain

import (
	"github.com/carousel-log/carousel/internal/base/digest"
	"github.com/carousel-log/carousel/internal/log/wire"
	"github.com/carousel-log/carousel/internal/storage/store"
)

// recover takes up the batches that the last promise names. No later one was
// synced, and the head had not sent it.
func (m *Member) recover(recovered *store.Recovered) {
	promise, stored := recovered.Promise, map[digest.Digest]store.Held{}
	for _, h := range recovered.Batches {
		stored[h.Summary.Digest] = h
	}
	intact := promise.Epoch <= m.ledger.Ring().Epoch && promise.Chain.Committed.Height <= m.height()
	if promise.Epoch != m.ledger.Ring().Epoch {
		promise = wire.Promise{}
	}
	intact = m.restore(promise.Lane, stored) && intact
	for _, h := range recovered.Batches {
		if _, unused := stored[h.Summary.Digest]; unused {
			m.store.Forget(h.Summary.Digest)
		}
	}
	if m.rejoin.forgot = !intact || m.store.Forgot(); m.rejoin.forgot {
		m.Log.Warn("this member has lost what it synced; the chain goes round it until it has caught up")
	}
	m.sequence.synced = m.top()
	m.beginEpoch(promise.Bypassed)
}

// restore moves the batches that lead to tip out of stored, and reports whether none is missing.
func (m *Member) restore(tip wire.Tip, stored map[digest.Digest]store.Held) (complete bool) {
	base := m.ledger.Head().Lanes[0]
	pending := make([]*pendingBatch, tip.Timestamp-min(tip.Timestamp, base.Timestamp))
	for i := len(pending) - 1; i >= 0; i-- {
		h, found := stored[tip.Digest]
		if !found {
			return false
		}
		pending[i], tip.Digest = &pendingBatch{Summary: h.Summary, location: h.Location, arrived: m.Now}, h.Summary.Previous
	}
	if tip.Digest != base.Digest {
		return true // others committed in their place
	}
	for _, h := range pending {
		delete(stored, h.Digest)
		m.sequence.weight += h.Weight
	}
	m.sequence.pending = pending
	return true
}
