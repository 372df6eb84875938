package api

import (
	"context"
	"strings"

	"connectrpc.com/connect"

	"github.com/carousel-log/carousel/internal/base/codec"
	"github.com/carousel-log/carousel/internal/base/digest"
	"github.com/carousel-log/carousel/internal/log/ledger"
	"github.com/carousel-log/carousel/internal/log/wire"
	"github.com/carousel-log/carousel/internal/rpc"
)

// proofService serves callers who trust no single replica.
type proofService struct{ *service }

var refusals = map[ledger.Verdict]rpc.Refusal{
	ledger.TooOld: rpc.Refusal_REFUSAL_TOO_OLD, ledger.TooNew: rpc.Refusal_REFUSAL_TOO_NEW,
	ledger.Orphan: rpc.Refusal_REFUSAL_ORPHAN, ledger.Rejected: rpc.Refusal_REFUSAL_REJECTED,
}

func (s proofService) Submit(ctx context.Context, stream *connect.BidiStream[rpc.SubmitRequest, rpc.SubmitResponse]) error {
	a := &answerer{service: s.service, call: callOf(ctx), put: stream.Send}
	if err := send(a.call, a.put, &rpc.SubmitResponse{Pace: s.pace(s.Backend.Status())}); err != nil {
		return err
	}
	receive := func(ctx context.Context, c clerk) error {
		message, err := stream.Receive()
		if err != nil {
			return err
		}
		requests, err := decodeRequests(message.Requests)
		if err != nil {
			return connect.NewError(connect.CodeInvalidArgument, err)
		}
		return c.take(ctx, requests...)
	}
	return s.stream(ctx, receive, func(orders <-chan order) error { return a.answer(ctx, orders) })
}

func decodeRequests(encoded []byte) (requests []wire.Request, err error) {
	r := codec.NewReader(encoded)
	for len(r.Rest()) > 0 {
		requests = append(requests, wire.Request{})
		request := &requests[len(requests)-1]
		if request.Decode(r); request.Kind == wire.MemberChange || len(requests) > ordersPerStream {
			r.Failf("a message holds at most %d requests, and no change of members", ordersPerStream)
		}
	}
	return requests, r.Done()
}

// An answerer gathers requests that lie side by side in the log, and proves them at once.
type answerer struct {
	*service
	call *call
	put  func(*rpc.SubmitResponse) error

	requests       uint32 // in the run so far
	first, entries uint64
	certificate    *wire.Certificate // the last one sent
}

func (a *answerer) answer(ctx context.Context, orders <-chan order) error {
	for {
		o, open, err := next(ctx, orders, a.flush)
		if err != nil {
			return err
		} else if !open {
			return a.flush()
		}
		result, _, err := next(ctx, o.result, a.flush)
		if err == nil {
			err = a.add(o, result)
		}
		if err != nil {
			return err
		}
	}
}

// next receives from a channel, and calls idle first if that means waiting.
func next[T any](ctx context.Context, channel <-chan T, idle func() error) (value T, open bool, err error) {
	select {
	case value, open = <-channel:
		return value, open, nil
	default:
	}
	if err := idle(); err != nil {
		return value, false, err
	}
	select {
	case value, open = <-channel:
		return value, open, nil
	case <-ctx.Done():
		return value, false, ctx.Err()
	}
}

func (a *answerer) add(o order, result ledger.Result) error {
	if !landed(result) || result.First != a.first+a.entries {
		if err := a.flush(); err != nil {
			return err
		}
		a.first = result.First
	}
	if !landed(result) {
		reason := strings.ToValidUTF8(o.reason(), "?")
		return send(a.call, a.put, &rpc.SubmitResponse{Requests: 1, Refusal: refusals[result.Verdict], Reason: reason})
	}
	a.requests, a.entries = a.requests+1, a.entries+o.entries
	return nil
}

func (a *answerer) flush() error {
	if a.requests == 0 {
		return nil
	}
	head, _ := a.Backend.Head()
	path, err := a.Backend.Prove(a.first, a.entries, lengthOf(head))
	if err != nil {
		return failf(connect.CodeUnavailable, "the entries from index %d cannot be proved here: %w", a.first, err)
	}
	response := &rpc.SubmitResponse{Requests: a.requests, Index: a.first, Proof: &rpc.Proof{Path: digest.Bytes(path)}}
	if head != a.certificate {
		a.certificate, response.Proof.Certificate = head, codec.Marshal(head)
	}
	a.requests, a.first, a.entries = 0, a.first+a.entries, 0
	return send(a.call, a.put, response)
}
