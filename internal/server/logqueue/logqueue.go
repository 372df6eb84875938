// Package logqueue stands between a server and its log, so that a log which nobody
// reads costs lines of the log and nothing else.
package logqueue

import (
	"context"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"
)

const (
	capacity = 1024
	// flushTimeout is how long Close waits for the log to take what is queued.
	flushTimeout = time.Second
)

// A Handler is a slog.Handler that never blocks. It passes records on in order,
// and drops those that its queue has no room for. Their values must not change
// after the call that logs them.
type Handler struct {
	next slog.Handler
	*queue
}

type queue struct {
	records chan queued
	done    chan struct{}
	dropped atomic.Uint64

	mutex  sync.RWMutex
	closed bool
}

type queued struct {
	handler slog.Handler
	record  slog.Record
}

// New returns a handler that writes to next, until Close.
func New(next slog.Handler) *Handler {
	q := &queue{records: make(chan queued, capacity), done: make(chan struct{})}
	go q.write(next)
	return &Handler{next, q}
}

// write has nowhere to report the log's own failures.
func (q *queue) write(root slog.Handler) {
	defer close(q.done)
	var told uint64
	for next := range q.records {
		_ = next.handler.Handle(context.Background(), next.record)
		if dropped := q.Dropped(); dropped > told && len(q.records) == 0 {
			slog.New(root).Warn("dropped lines of this log, since its reader did not keep up", "lines", dropped-told)
			told = dropped
		}
	}
}

// Dropped counts the records that found no room.
func (q *queue) Dropped() uint64 { return q.dropped.Load() }

// Close waits a moment for the queued records to be written. Later ones are dropped.
func (q *queue) Close() {
	q.mutex.Lock()
	if !q.closed {
		q.closed = true
		close(q.records)
	}
	q.mutex.Unlock()
	select {
	case <-q.done:
	case <-time.After(flushTimeout):
	}
}

// Enabled implements slog.Handler.
func (h *Handler) Enabled(ctx context.Context, level slog.Level) bool {
	return h.next.Enabled(ctx, level)
}

// Handle implements slog.Handler.
func (h *Handler) Handle(_ context.Context, record slog.Record) error {
	h.mutex.RLock()
	defer h.mutex.RUnlock()
	if h.closed {
		return nil
	}
	select {
	case h.records <- queued{h.next, record.Clone()}:
	default:
		h.dropped.Add(1)
	}
	return nil
}

// WithAttrs implements slog.Handler.
func (h *Handler) WithAttrs(attrs []slog.Attr) slog.Handler {
	return &Handler{h.next.WithAttrs(attrs), h.queue}
}

// WithGroup implements slog.Handler.
func (h *Handler) WithGroup(name string) slog.Handler {
	return &Handler{h.next.WithGroup(name), h.queue}
}
