package store

import (
	"sync"
	"sync/atomic"

	"github.com/carousel-log/carousel/internal/base/codec"
	"github.com/carousel-log/carousel/internal/log/wire"
)

// A decodedBatch is shared by reads. When the last lets go, its memory serves another
// batch: a long read would otherwise keep the collector busy, and touch fresh pages.
type decodedBatch struct {
	wire.Batch
	location Location
	record   []byte
	users    atomic.Int32
}

var spareBatches = sync.Pool{New: func() any { return new(decodedBatch) }}

func (b *decodedBatch) release() {
	if b != nil && b.users.Add(-1) == 0 {
		b.Batch = wire.Batch{}
		spareBatches.Put(b)
	}
}

// recent keeps the last batch that was read, which the next read and its proof tend to need again.
type recent struct {
	mutex sync.Mutex
	batch *decodedBatch
}

func (r *recent) find(location Location) *decodedBatch {
	r.mutex.Lock()
	defer r.mutex.Unlock()
	if r.batch == nil || r.batch.location != location {
		return nil
	}
	r.batch.users.Add(1)
	return r.batch
}

func (r *recent) keep(b *decodedBatch) {
	r.mutex.Lock()
	defer r.mutex.Unlock()
	b.users.Add(1)
	r.batch.release()
	r.batch = b
}

// batchOf returns a row's batch, which the caller must release.
func (r *Reader) batchOf(x row) (*decodedBatch, error) {
	if b := r.recent.find(x.location); b != nil {
		return b, nil
	}
	b := spareBatches.Get().(*decodedBatch)
	size := headerBytes + int(x.location.Size)
	if cap(b.record) < size {
		b.record = make([]byte, size)
	}
	_, body, err := r.journal.readInto(b.record[:size], x.location)
	if err == nil {
		err = codec.Unmarshal(body, &b.Batch)
	}
	if err != nil {
		return nil, r.failedAt(x, err)
	}
	b.location = x.location
	b.users.Store(1)
	r.recent.keep(b)
	return b, nil
}
