package replica

import (
	"sync"

	"github.com/carousel-log/carousel/internal/log/cluster"
	"github.com/carousel-log/carousel/internal/log/wire"
)

const (
	// Below these, handing work to another core costs more than it saves.
	parallelCores = 3
	parallelBytes = 32 << 10

	maxHashers = 16
)

// hashers prepare batches on several cores, and deliver each peer's in order.
// The calls for one peer come one at a time.
type hashers struct {
	slots chan struct{} // nil if there are few cores

	mutex sync.Mutex
	last  map[cluster.ID]chan struct{} // closed once the peer's latest batch is delivered
}

func newHashers(cores int) *hashers {
	h := &hashers{last: map[cluster.ID]chan struct{}{}}
	if cores >= parallelCores {
		h.slots = make(chan struct{}, min(cores, maxHashers))
	}
	return h
}

func (h *hashers) latest(peer cluster.ID) chan struct{} {
	h.mutex.Lock()
	defer h.mutex.Unlock()
	return h.last[peer]
}

// busy reports whether a batch of the peer is still to be delivered.
func (h *hashers) busy(peer cluster.ID) bool { return h.latest(peer) != nil }

// wait returns once the peer's batches are delivered.
func (h *hashers) wait(peer cluster.ID) {
	if done := h.latest(peer); done != nil {
		<-done
	}
}

// run calls prepare and then deliver. It waits while every core is taken.
func (h *hashers) run(peer cluster.ID, batch *wire.Batch, prepare, deliver func()) {
	before := h.latest(peer)
	if h.slots == nil || before == nil && len(batch.Bytes()) < parallelBytes {
		prepare()
		deliver()
		return
	}
	h.slots <- struct{}{}
	done := make(chan struct{})
	h.mutex.Lock()
	h.last[peer] = done
	h.mutex.Unlock()
	batch.Lease.Retain()
	go func() {
		if prepare(); before != nil {
			<-before
		}
		deliver()
		batch.Lease.Release()
		h.finish(peer, done)
	}()
}

func (h *hashers) finish(peer cluster.ID, done chan struct{}) {
	h.mutex.Lock()
	defer h.mutex.Unlock()
	if h.last[peer] == done {
		delete(h.last, peer)
	}
	close(done)
	<-h.slots
}
