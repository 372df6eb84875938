package api

import (
	"context"
	"sync"
)

// A signal wakes one goroutine, now or when it next waits.
type signal chan struct{}

func newSignal() signal { return make(signal, 1) }

func (s signal) raise() {
	select {
	case s <- struct{}{}:
	default:
	}
}

func (s signal) wait(ctx context.Context) error {
	select {
	case <-s:
		return nil
	case <-ctx.Done():
		return context.Cause(ctx)
	}
}

// A queue joins two goroutines. Unlike a channel it takes no memory while it is empty, and
// its users bound it by weight.
type queue[T any] struct {
	changed signal

	mutex sync.Mutex
	items []T
	err   error // why no more will come
}

func newQueue[T any]() *queue[T] { return &queue[T]{changed: newSignal()} }

func (q *queue[T]) push(item T) {
	q.mutex.Lock()
	defer q.mutex.Unlock()
	q.items = append(q.items, item)
	q.changed.raise()
}

func (q *queue[T]) close(cause error) {
	q.mutex.Lock()
	defer q.mutex.Unlock()
	q.err = cause
	q.changed.raise()
}

// pop returns the oldest item, or why there is none. Idle, unless nil, runs whenever the queue is found empty.
func (q *queue[T]) pop(ctx context.Context, idle func() error) (T, error) {
	for {
		item, found, closed := q.take()
		if found {
			return item, nil
		}
		if idle != nil {
			if err := idle(); err != nil {
				return item, err
			}
		}
		if closed != nil {
			return item, closed
		}
		if err := q.changed.wait(ctx); err != nil {
			return item, err
		}
	}
}

func (q *queue[T]) take() (item T, found bool, closed error) {
	q.mutex.Lock()
	defer q.mutex.Unlock()
	if len(q.items) == 0 {
		q.items = nil
		return item, false, q.err
	}
	item, q.items[0] = q.items[0], item
	q.items = q.items[1:]
	return item, true, nil
}
