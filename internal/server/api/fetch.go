package api

import (
	"context"
	"slices"
	"time"

	"connectrpc.com/connect"

	"github.com/carousel-log/carousel/internal/base/codec"
	"github.com/carousel-log/carousel/internal/base/digest"
	"github.com/carousel-log/carousel/internal/base/merkle"
	"github.com/carousel-log/carousel/internal/rpc"
	"github.com/carousel-log/carousel/internal/server/api/endpoint"
)

const (
	maxWait    = 30 * time.Second
	usualSalts = 2048 // in a page
)

func (s proofService) Fetch(ctx context.Context, message *rpc.FetchRequest) (*rpc.FetchResponse, error) {
	waiting, cancel := context.WithTimeout(ctx, min(message.Wait.AsDuration(), maxWait))
	defer cancel()
	head := s.beyond(waiting, max(message.From+1, message.Length)-1)
	if _, err := endpoint.CallOf(ctx).Holder(); err != nil {
		return nil, err
	}
	if head == nil || head.Header.Length < message.Length {
		return &rpc.FetchResponse{}, nil
	}
	if message.Length > 0 {
		return s.provedPage(ctx, message, message.Length, nil)
	}
	return s.provedPage(ctx, message, head.Header.Length, codec.Marshal(head))
}

func (s proofService) provedPage(ctx context.Context, message *rpc.FetchRequest, length uint64, certificate []byte) (*rpc.FetchResponse, error) {
	if message.From >= length {
		return &rpc.FetchResponse{}, nil
	}
	const saltBytes = len(merkle.Salt{})
	var salts []byte
	p, err := readPage(ctx, countWithin(message.From, message.Count, length), readPatience, func(p *page) error {
		salts = slices.Grow(salts[:0], min(p.count, usualSalts)*saltBytes)
		return s.read(message.From, func(salt merkle.Salt, entry []byte) bool {
			salts = append(salts, salt[:]...)
			return p.add(entry)
		})
	})
	if connect.CodeOf(err) == connect.CodeOutOfRange {
		return &rpc.FetchResponse{FirstIndex: s.Backend.Status().FirstIndex}, nil
	} else if err != nil {
		return nil, err
	}
	p.call.AtEnd(p.release)
	path, err := s.Backend.Prove(message.From, uint64(p.entries.Count()), length)
	if err != nil {
		return nil, failf(connect.CodeUnavailable, "entry %d cannot be proved here: %w", message.From, err)
	}
	return &rpc.FetchResponse{
		Entries: p.entries.Packed(), Salts: salts[:p.entries.Count()*saltBytes], Proof: &rpc.Proof{Path: digest.Bytes(path), Certificate: certificate},
	}, nil
}
