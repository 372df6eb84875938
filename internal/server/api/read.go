package api

import (
	"context"
	"math"
	"time"

	"connectrpc.com/connect"

	"github.com/carousel-log/carousel/internal/rpc"
	"github.com/carousel-log/carousel/internal/server/api/endpoint"
)

func (s logService) page(ctx context.Context, from, count, length uint64, patience time.Duration) (*page, error) {
	return readPage(ctx, countWithin(from, count, length), patience, func(p *page) error { return s.Log.Read(ctx, from, uint64(p.count), p.add) })
}

func (p *page) plain(from uint64) []*rpc.Entry {
	entries := make([]*rpc.Entry, p.entries.Count())
	for i, data := range p.entries.All() {
		entries[i] = &rpc.Entry{Index: new(from + uint64(i)), Data: data}
	}
	return entries
}

func (s logService) Read(ctx context.Context, message *rpc.ReadRequest) (*rpc.ReadResponse, error) {
	ctx, cancel := beforeDeadline(ctx)
	defer cancel()
	length, err := s.Length(ctx)
	if err != nil || message.From >= length {
		return &rpc.ReadResponse{Length: &length}, err
	}
	p, err := s.page(ctx, message.From, message.Count, length, readPatience)
	return &rpc.ReadResponse{Entries: p.plain(message.From), Length: &length}, err
}

func (s logService) Follow(ctx context.Context, message *rpc.FollowRequest, stream *connect.ServerStream[rpc.FollowResponse]) error {
	for from := message.From; ; {
		sent, err := s.sendNext(ctx, ctx, from, func(p *page) error { return stream.Send(&rpc.FollowResponse{Entries: p.plain(from)}) })
		if err != nil {
			return err
		}
		from += sent
	}
}

// sendNext sends the page that begins at an index, and returns how many entries it had.
// It sends none if waiting ends before that entry commits.
func (s logService) sendNext(ctx, waiting context.Context, from uint64, send func(*page) error) (uint64, error) {
	length, err := s.Await(waiting, from)
	if err != nil && waiting.Err() != nil {
		return 0, ctx.Err()
	} else if err != nil {
		return 0, err
	}
	if _, err := endpoint.CallOf(ctx).Holder(); err != nil {
		return 0, err
	}
	p, err := s.page(ctx, from, 0, length, math.MaxInt64)
	defer p.release()
	if err != nil {
		return 0, err
	}
	return uint64(p.entries.Count()), send(p)
}
