package api

import (
	"cmp"
	"context"
	"crypto/rand"
	"sync/atomic"

	"connectrpc.com/connect"

	"github.com/carousel-log/carousel/internal/base/digest"
	"github.com/carousel-log/carousel/internal/log/ledger"
	"github.com/carousel-log/carousel/internal/log/wire"
	"github.com/carousel-log/carousel/internal/rpc"
)

// logService serves callers who trust this replica.
type logService struct{ *service }

func (s logService) Append(ctx context.Context, message *rpc.AppendRequest) (*rpc.AppendResponse, error) {
	request, err := s.appendRequest(ctx, message)
	if err != nil {
		return nil, err
	}
	placing, cancel := withCommitTimeout(ctx)
	defer cancel()
	o, err := s.place(placing, &request)
	if callOf(ctx).digested(); err != nil {
		return nil, err
	}
	first, err := s.index(ctx, o)
	return &rpc.AppendResponse{Index: &first, Count: uint32(o.entries)}, err
}

func (s logService) appendRequest(ctx context.Context, message *rpc.AppendRequest) (wire.Request, error) {
	entries := message.Entries
	if len(entries) > 0 && len(message.Texts) > 0 {
		return wire.Request{}, failf(connect.CodeInvalidArgument, `give "entries" or "texts", not both`)
	}
	for _, text := range message.Texts {
		entries = append(entries, []byte(text))
	}
	request, err := s.newRequest(entries)
	info, _ := connect.CallInfoForHandlerContext(ctx)
	if key := cmp.Or(message.IdempotencyKey, info.RequestHeader().Get("Idempotency-Key")); key != "" {
		request.Kind, request.Client = wire.Keyed, wire.KeyedClient(key)
	}
	return request, err
}

func (s logService) newRequest(entries [][]byte) (wire.Request, error) {
	request := wire.Request{Since: s.length()}
	rand.Read(request.Client[:])
	if len(entries) == 0 {
		return request, failf(connect.CodeInvalidArgument, "the request holds no entry")
	}
	for _, entry := range entries {
		if err := request.Entries.Add(entry); err != nil {
			return request, connect.NewError(connect.CodeInvalidArgument, err)
		}
	}
	return request, nil
}

// index waits for an order's first index.
func (s logService) index(ctx context.Context, o order) (uint64, error) {
	result, err := s.await(ctx, o)
	switch {
	case err != nil || landed(result):
		return result.First, err
	case result.Verdict == ledger.Rejected:
		return 0, failf(connect.CodeFailedPrecondition, "nothing was appended: the application's check refused an entry: %s", o.reason())
	}
	return 0, failf(connect.CodeAborted, "nothing was appended: this replica fell too far behind; try again, or try another")
}

func (s logService) AppendStream(ctx context.Context, stream *connect.BidiStream[rpc.AppendStreamRequest, rpc.AppendStreamResponse]) error {
	var previous digest.Digest
	var unanswered atomic.Int64
	receive := func(ctx context.Context, c clerk) error {
		message, err := stream.Receive()
		if err != nil {
			return err
		}
		request, err := s.newRequest(message.Entries)
		if err != nil {
			return err
		}
		// A request that was answered long ago may be forgotten, and needs no naming.
		if unanswered.Add(1) > 1 {
			request.After = previous
		}
		requests := []wire.Request{request}
		err = c.take(ctx, requests...)
		previous = requests[0].Digest
		return err
	}
	return s.stream(ctx, receive, func(orders <-chan order) error {
		for o := range orders {
			first, err := s.index(ctx, o)
			if err != nil {
				return err
			}
			unanswered.Add(-1)
			if err := send(callOf(ctx), stream.Send, &rpc.AppendStreamResponse{Index: &first, Count: uint32(o.entries)}); err != nil {
				return err
			}
		}
		return nil
	})
}

func landed(result ledger.Result) bool {
	return result.Verdict == ledger.Applied || result.Verdict == ledger.Duplicate
}

func (o order) reason() string {
	if o.rejection == nil {
		return ""
	}
	return o.rejection.Error()
}
