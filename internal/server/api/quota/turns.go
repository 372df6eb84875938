package quota

import (
	"context"
	"sync"

	"golang.org/x/sync/semaphore"
)

// Turns stand before a queue that serves whoever came first. They let each account
// have only so much weight in it, so that accounts are served in turn.
type Turns struct {
	weight int

	mutex    sync.Mutex
	accounts map[string]*semaphore.Weighted
}

// NewTurns lets each account have that weight in the queue, or one request of any weight.
func NewTurns(weight int) *Turns {
	return &Turns{weight: weight, accounts: map[string]*semaphore.Weighted{}}
}

// Take waits until an account may queue a request. Done says that it has left the queue.
func (t *Turns) Take(ctx context.Context, account string, weight int) (done func(), err error) {
	t.mutex.Lock()
	turn := t.accounts[account]
	if turn == nil {
		turn = semaphore.NewWeighted(int64(t.weight))
		t.accounts[account] = turn
	}
	t.mutex.Unlock()
	taken := int64(min(weight, t.weight))
	if err := turn.Acquire(ctx, taken); err != nil {
		return nil, context.Cause(ctx)
	}
	return func() { turn.Release(taken) }, nil
}
