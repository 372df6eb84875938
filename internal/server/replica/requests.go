package replica

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/carousel-log/carousel/internal/base/digest"
	"github.com/carousel-log/carousel/internal/log/cluster"
	"github.com/carousel-log/carousel/internal/log/ledger"
	"github.com/carousel-log/carousel/internal/log/wire"
	"github.com/carousel-log/carousel/internal/protocol/engine"
)

// A submission is one call of Submit.
type submission struct {
	waiter
	request  *wire.Request // nil once the caller has given up
	admitted chan error    // nil once the engine has the request, or why it never will
}

// A waiter is a caller who awaits a request's result.
type waiter struct {
	context context.Context
	result  chan ledger.Result
	since   time.Time
}

func newSubmission(ctx context.Context, request *wire.Request, now time.Time) *submission {
	return &submission{waiter{ctx, make(chan ledger.Result, 1), now}, request, make(chan error, 1)}
}

// requests follows each submission from its call to its result.
type requests struct {
	self     cluster.ID
	answered func(since time.Time) // hears of each result that a block gives

	queue   []*submission              // that the engine has had no room for yet
	waiters map[digest.Digest][]waiter // whose requests the engine has taken
}

func newRequests(self cluster.ID, answered func(since time.Time)) *requests {
	return &requests{self: self, answered: answered, waiters: map[digest.Digest][]waiter{}}
}

// enqueue reports whether the submission is first in the queue.
func (r *requests) enqueue(s *submission) bool {
	place := len(r.queue)
	if s.request.Kind == wire.MemberChange {
		place = 0 // it may be what ends the stall that the others wait in
	}
	r.queue = slices.Insert(r.queue, place, s)
	return place == 0
}

func (r *requests) withdraw(s *submission) {
	r.queue = slices.DeleteFunc(r.queue, func(other *submission) bool { return other == s })
}

// admit offers the submissions in order, until offer returns engine.ErrBusy, and
// reports whether any left the queue.
func (r *requests) admit(offer func(*submission) error) bool {
	count := 0
	for _, s := range r.queue {
		err := offer(s)
		if errors.Is(err, engine.ErrBusy) {
			break
		}
		s.admitted <- err
		count++
	}
	r.queue = slices.Delete(r.queue, 0, count)
	return count > 0
}

// await keeps a caller whose request the engine has taken.
func (r *requests) await(s *submission) {
	r.waiters[s.request.Digest] = append(r.waiters[s.request.Digest], s.waiter)
}

// answer gives a block's verdicts to those who wait. Another origin may have
// tampered with its copy of a request, so only its success counts. In a chain
// the head packs every request, and nobody lies.
func (r *requests) answer(outcome *ledger.Outcome, protocol cluster.Protocol) {
	if len(r.waiters) == 0 {
		return
	}
	for i, batch := range outcome.Batches {
		for j, result := range outcome.Results[i] {
			landed := result.Verdict == ledger.Applied || result.Verdict == ledger.Duplicate || result.Verdict == ledger.Changed
			if !landed && protocol != cluster.ProtocolChain && batch.Origin != r.self {
				continue
			}
			for _, w := range r.waiters[batch.Requests[j].Digest] {
				w.result <- result
				r.answered(w.since)
			}
			delete(r.waiters, batch.Requests[j].Digest)
		}
	}
}

// sweep forgets the callers who gave up, and returns how many requests are still awaited.
func (r *requests) sweep() int {
	for request, waiters := range r.waiters {
		r.waiters[request] = slices.DeleteFunc(waiters, func(w waiter) bool { return w.context.Err() != nil })
		if len(r.waiters[request]) == 0 {
			delete(r.waiters, request)
		}
	}
	return len(r.waiters)
}
