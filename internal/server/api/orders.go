package api

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"time"

	"connectrpc.com/connect"

	"github.com/carousel-log/carousel/internal/log/ledger"
	"github.com/carousel-log/carousel/internal/log/wire"
)

const (
	// commitTimeout is how long a caller who cannot go elsewhere waits for a commit.
	commitTimeout = 30 * time.Second
	// ordersPerStream bounds a stream's requests that await their answer.
	ordersPerStream = 8192
)

// An order is a request that awaits its result.
type order struct {
	entries   uint64
	result    <-chan ledger.Result
	rejection error // why the application's check refused it
}

// place seals a request and submits it, unless the application's check refuses it.
func (s *service) place(ctx context.Context, request *wire.Request) (order, error) {
	o := order{entries: uint64(request.Entries.Count()), rejection: s.Check.Request(request)}
	request.Seal()
	if o.rejection != nil {
		rejected := make(chan ledger.Result, 1)
		rejected <- ledger.Result{Verdict: ledger.Rejected}
		o.result = rejected
		return o, nil //nolint:nilerr // a rejection is an answer, in its turn
	}
	var err error
	if o.result, err = s.Backend.Submit(ctx, request); err != nil {
		return o, s.unavailable(ctx, err)
	}
	return o, nil
}

// await returns an order's result, or why it has none in time.
func (s *service) await(ctx context.Context, o order) (ledger.Result, error) {
	ctx, cancel := withCommitTimeout(ctx)
	defer cancel()
	select {
	case result := <-o.result:
		return result, nil
	case <-ctx.Done():
		return ledger.Result{}, s.unavailable(ctx, ctx.Err())
	}
}

// withCommitTimeout ends a little before the caller's own deadline, so that the cause still reaches it.
func withCommitTimeout(ctx context.Context) (context.Context, context.CancelFunc) {
	timeout := commitTimeout
	if end, set := ctx.Deadline(); set {
		timeout = min(timeout, time.Until(end)*9/10)
	}
	return context.WithTimeout(ctx, timeout)
}

func (s *service) unavailable(ctx context.Context, err error) error {
	if !errors.Is(ctx.Err(), context.DeadlineExceeded) {
		return connect.NewError(connect.CodeUnavailable, err)
	}
	cause := "nothing committed in time"
	if status := s.Backend.Status(); len(status.Missing) > status.Ring.Faulty() {
		cause = fmt.Sprintf("no quorum: replicas %v are missing", status.Missing)
	}
	return failf(connect.CodeUnavailable, "%s; the entries may still commit, so retry only with an idempotency key", cause)
}

// A clerk places the requests of one stream, and queues their orders.
type clerk struct {
	*service
	call   *call
	orders chan order
}

// take slows a stream down to its token's rate, since a refusal would break the order.
func (c clerk) take(ctx context.Context, requests ...wire.Request) error {
	defer c.call.digested()
	holder, err := c.call.holder()
	for i := 0; i < len(requests) && err == nil; i++ {
		if c.Replica.Limits.RequestsPerSecond > 0 {
			err = holder.Rate.Wait(ctx)
		}
		if err == nil {
			err = c.queue(ctx, &requests[i])
		}
	}
	return err
}

func (c clerk) queue(ctx context.Context, request *wire.Request) error {
	o, err := c.place(ctx, request)
	if err != nil {
		return err
	}
	select {
	case c.orders <- o:
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}

// stream calls receive for each message while answer drains the orders. What
// was placed before receive fails is still answered.
func (s *service) stream(ctx context.Context, receive func(context.Context, clerk) error, answer func(<-chan order) error) error {
	c := clerk{s, callOf(ctx), make(chan order, ordersPerStream)}
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	received := make(chan error, 1)
	go func() {
		defer close(c.orders)
		var err error
		for err == nil {
			if err = ctx.Err(); err == nil {
				err = receive(ctx, c)
			}
		}
		received <- err
	}()
	if err := answer(c.orders); err != nil {
		cancel()
		c.call.mustSendWithin(-time.Second) // wakes the receiver, which must not outlive the call
		return cmp.Or(err, <-received)
	}
	if err := <-received; !errors.Is(err, io.EOF) {
		return err
	}
	return nil
}
