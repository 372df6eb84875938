package gateway

import (
	"context"
	"sync"
	"time"
)

type answer[T any] struct {
	value T
	err   error
}

// A question is put to the cluster once for all who wait, and one round at a time.
type question[T any] struct {
	ask func() (T, error)

	mutex      sync.Mutex
	last, next *round[T] // the one begun last, and the one that begins when it ends
}

type round[T any] struct {
	answer[T]
	began time.Time
	ended chan struct{}
}

// answerSince returns the answer of a round that began after the given time.
func (q *question[T]) answerSince(ctx context.Context, since time.Time) (value T, err error) {
	q.mutex.Lock()
	r := q.last
	if r == nil || !r.began.After(since) {
		if q.next == nil {
			q.next = &round[T]{ended: make(chan struct{})}
			go q.askAfter(q.last, q.next)
		}
		r = q.next
	}
	q.mutex.Unlock()
	select {
	case <-r.ended:
		return r.value, r.err
	case <-ctx.Done():
		return value, ctx.Err()
	}
}

func (q *question[T]) askAfter(previous, r *round[T]) {
	if previous != nil {
		<-previous.ended
	}
	q.mutex.Lock()
	r.began, q.last, q.next = time.Now(), r, nil
	q.mutex.Unlock()
	r.value, r.err = q.ask()
	close(r.ended)
}
