package replica

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/carousel-log/carousel/internal/log/cluster"
	"github.com/carousel-log/carousel/internal/log/ledger"
	"github.com/carousel-log/carousel/internal/log/wire"
	"github.com/carousel-log/carousel/internal/protocol/engine"
)

var errStopping = errors.New("this replica is stopping")

// An applicant is a caller of Submit whom the engine has had no room for yet.
type applicant struct {
	waiter
	request  *wire.Request
	admitted chan error
}

// A waiter is a caller whose request the engine has taken.
type waiter struct {
	context context.Context
	result  chan ledger.Result
	since   time.Time
}

// Submit queues a sealed request behind those of earlier calls, and waits while
// the queue is full. The channel gets the result.
func (n *Server) Submit(ctx context.Context, request *wire.Request) (<-chan ledger.Result, error) {
	a := &applicant{waiter{ctx, make(chan ledger.Result, 1), time.Now()}, request, make(chan error, 1)}
	n.mutex.Lock()
	place := len(n.applicants)
	if request.Kind == wire.MemberChange {
		place = 0 // it may be what ends the stall that the others wait in
	}
	if n.applicants = slices.Insert(n.applicants, place, a); place == 0 {
		n.step()
	}
	n.mutex.Unlock()
	select {
	case err := <-a.admitted:
		return a.result, err
	case <-ctx.Done():
		n.mutex.Lock()
		defer n.mutex.Unlock()
		n.applicants = slices.DeleteFunc(n.applicants, func(other *applicant) bool { return other == a })
		return nil, context.Cause(ctx)
	}
}

// admit hands the engine requests, first come first served, and reports whether
// any left the line. It needs the mutex.
func (n *Server) admit() bool {
	count := 0
	for _, a := range n.applicants {
		err := n.offer(a)
		if errors.Is(err, engine.ErrBusy) {
			break
		}
		a.admitted <- err
		count++
	}
	n.applicants = slices.Delete(n.applicants, 0, count)
	return count > 0
}

func (n *Server) offer(a *applicant) error {
	switch {
	case n.draining:
		return errStopping
	case n.trouble != nil:
		return n.trouble
	case n.engine == nil:
		return engine.ErrBusy // one is about to start
	}
	if first, found := n.ledger.Find(a.request.Digest); found {
		a.result <- ledger.Result{Verdict: ledger.Duplicate, First: first}
		return nil
	}
	err := n.engine.Submit(a.request)
	if err == nil {
		n.waiters[a.request.Digest] = append(n.waiters[a.request.Digest], a.waiter)
	}
	return err
}

// answer gives a block's verdicts to those who wait. Another origin may have
// tampered with its copy of a request, so only its success counts. In a chain
// the head packs every request, and nobody lies.
func (n *Server) answer(outcome *ledger.Outcome) {
	if len(n.waiters) == 0 {
		return
	}
	chain := n.ring.Load().Protocol == cluster.ProtocolChain
	for i, batch := range outcome.Batches {
		for j, result := range outcome.Results[i] {
			landed := result.Verdict == ledger.Applied || result.Verdict == ledger.Duplicate || result.Verdict == ledger.Changed
			if !landed && !chain && batch.Origin != n.config.Replica.ID {
				continue
			}
			for _, w := range n.waiters[batch.Requests[j].Digest] {
				w.result <- result
				n.metrics.Append.UpdateDuration(w.since)
			}
			delete(n.waiters, batch.Requests[j].Digest)
		}
	}
}

// sweep forgets the callers who gave up, about once a tick. It needs the mutex.
func (n *Server) sweep() {
	if now := n.clock.now(); now >= n.sweptAt+tick {
		n.sweptAt = now
		n.forgetWaiters()
		n.dismissFormerMembers()
	}
}

func (n *Server) forgetWaiters() {
	for request, waiters := range n.waiters {
		n.waiters[request] = slices.DeleteFunc(waiters, func(w waiter) bool { return w.context.Err() != nil })
		if len(n.waiters[request]) == 0 {
			delete(n.waiters, request)
		}
	}
}
