package broker

import (
	"context"
	"sync"
)

// A turnstile stands before something that all connections wait for in order. It lets one
// call of each client wait there, so clients take turns however many connections they have.
type turnstile struct {
	mutex sync.Mutex
	lines map[string]*line
}

// A line is the calls of one client.
type line struct {
	front chan struct{} // full while one of them is past the turnstile
	calls int
}

// pass runs acquire when the client's earlier calls have what they waited for.
func (t *turnstile) pass(ctx context.Context, client string, acquire func() error) error {
	l := t.join(client)
	defer t.leave(client, l)
	select {
	case l.front <- struct{}{}:
		defer func() { <-l.front }()
		return acquire()
	case <-ctx.Done():
		return context.Cause(ctx)
	}
}

func (t *turnstile) join(client string) *line {
	t.mutex.Lock()
	defer t.mutex.Unlock()
	if t.lines == nil {
		t.lines = map[string]*line{}
	}
	if t.lines[client] == nil {
		t.lines[client] = &line{front: make(chan struct{}, 1)}
	}
	t.lines[client].calls++
	return t.lines[client]
}

func (t *turnstile) leave(client string, l *line) {
	t.mutex.Lock()
	defer t.mutex.Unlock()
	if l.calls--; l.calls == 0 {
		delete(t.lines, client)
	}
}

// A quota is memory of which one client may hold three quarters.
type quota struct {
	mutex sync.Mutex
	total int64
	taken int64
	held  map[string]int64
}

func newQuota(total int64) *quota { return &quota{total: total, held: map[string]int64{}} }

// take reports whether there was room. A negative number gives bytes back.
func (q *quota) take(client string, bytes int64) bool {
	q.mutex.Lock()
	defer q.mutex.Unlock()
	held := q.held[client] + bytes
	if q.taken+bytes > q.total || held > q.total/4*3 {
		return false
	}
	if q.taken, q.held[client] = q.taken+bytes, held; held == 0 {
		delete(q.held, client)
	}
	return true
}
