package apply

import (
	"bytes"
	"sync"

	"github.com/carousel-log/carousel/internal/base/merkle"
)

// callers wait in Append. The machine may get an entry before its caller learns
// the index, so they are known by the entry's salt, which the request fixes.
type callers[R any] struct {
	mutex   sync.Mutex
	waiting map[merkle.Salt]*caller[R]
	count   int
	closing bool
	gone    chan struct{} // closed when the last has left after close

	skipped uint64        // a snapshot has stood in for the entries below this
	later   chan struct{} // closed when that rises
}

type caller[R any] struct {
	entry  []byte
	result chan R // has room for the one result
	found  bool
}

func newCallers[R any]() *callers[R] {
	return &callers[R]{waiting: map[merkle.Salt]*caller[R]{}, gone: make(chan struct{}), later: make(chan struct{})}
}

// enter counts a caller, unless close came first.
func (cs *callers[R]) enter() bool {
	cs.mutex.Lock()
	defer cs.mutex.Unlock()
	if !cs.closing {
		cs.count++
	}
	return !cs.closing
}

func (cs *callers[R]) leave() {
	cs.mutex.Lock()
	defer cs.mutex.Unlock()
	if cs.count--; cs.closing && cs.count == 0 {
		close(cs.gone)
	}
}

func (cs *callers[R]) add(salt merkle.Salt, entry []byte) <-chan R {
	cs.mutex.Lock()
	defer cs.mutex.Unlock()
	cs.waiting[salt] = &caller[R]{entry: entry, result: make(chan R, 1)}
	return cs.waiting[salt].result
}

func (cs *callers[R]) remove(salt merkle.Salt) {
	cs.mutex.Lock()
	defer cs.mutex.Unlock()
	delete(cs.waiting, salt)
}

// find returns where an entry's result goes, if anywhere. A faulty member can
// give other bytes the same salt.
func (cs *callers[R]) find(salt merkle.Salt, entry []byte) chan<- R {
	cs.mutex.Lock()
	defer cs.mutex.Unlock()
	c := cs.waiting[salt]
	if c == nil || c.found || !bytes.Equal(c.entry, entry) {
		return nil
	}
	c.found = true
	return c.result
}

// close turns new callers away. The channel is closed when none is left.
func (cs *callers[R]) close() <-chan struct{} {
	cs.mutex.Lock()
	defer cs.mutex.Unlock()
	if !cs.closing && cs.count == 0 {
		close(cs.gone)
	}
	cs.closing = true
	return cs.gone
}

func (cs *callers[R]) skip(to uint64) {
	cs.mutex.Lock()
	defer cs.mutex.Unlock()
	close(cs.later)
	cs.skipped, cs.later = to, make(chan struct{})
}

func (cs *callers[R]) skips() (below uint64, later <-chan struct{}) {
	cs.mutex.Lock()
	defer cs.mutex.Unlock()
	return cs.skipped, cs.later
}
