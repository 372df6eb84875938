package api

import (
	"context"
	"time"

	"connectrpc.com/connect"

	"github.com/carousel-log/carousel/internal/base/codec"
	"github.com/carousel-log/carousel/internal/base/digest"
	"github.com/carousel-log/carousel/internal/base/merkle"
	"github.com/carousel-log/carousel/internal/log/wire"
	"github.com/carousel-log/carousel/internal/rpc"
)

const (
	// A page ends with the entry that reaches either bound.
	pageBytes   = 512 << 10
	pageEntries = 8192
	maxWait     = 30 * time.Second
)

// A page is a run of committed entries.
type page struct {
	entries wire.Entries
	salts   []byte
}

func lengthOf(head *wire.Certificate) uint64 {
	if head == nil {
		return 0
	}
	return head.Header.Length
}

func (s *service) length() uint64 {
	head, _ := s.Backend.Head()
	return lengthOf(head)
}

// beyond waits until the entry at an index has committed or ctx ends, and returns the head.
func (s *service) beyond(ctx context.Context, index uint64) *wire.Certificate {
	for {
		head, later := s.Backend.Head()
		if lengthOf(head) > index {
			return head
		}
		select {
		case <-later:
		case <-ctx.Done():
			return head
		}
	}
}

// page reads up to count entries, or a full page if that is 0, from the first length entries of the log.
func (s *service) page(from, count, length uint64) (p page, err error) {
	if from >= length {
		return p, nil
	}
	if count == 0 {
		count = pageEntries
	}
	count = min(count, length-from, pageEntries)
	p.entries = wire.NewEntries(make([]byte, min(count*512, pageBytes+4<<10)))
	err = s.Backend.Read(from, func(salt merkle.Salt, entry []byte) bool {
		if p.entries.Add(entry) != nil {
			return false
		}
		p.salts = append(p.salts, salt[:]...)
		return uint64(p.entries.Count()) < count && len(p.entries.Packed()) < pageBytes
	})
	if p.entries.Count() > 0 {
		return p, nil // The next page meets the failure, if there was one.
	}
	if first := s.Backend.Status().FirstIndex; from < first {
		return p, failf(connect.CodeOutOfRange, "entry %d was dropped by retention; the first index kept is %d", from, first)
	}
	return p, failf(connect.CodeUnavailable, "entry %d cannot be read here: %v", from, err)
}

func (p page) plain(from uint64) []*rpc.Entry {
	entries := make([]*rpc.Entry, p.entries.Count())
	for i, data := range p.entries.All() {
		entries[i] = &rpc.Entry{Index: new(from + uint64(i)), Data: data}
	}
	return entries
}

func (s logService) Read(_ context.Context, message *rpc.ReadRequest) (*rpc.ReadResponse, error) {
	length := s.length()
	p, err := s.page(message.From, message.Count, length)
	return &rpc.ReadResponse{Entries: p.plain(message.From), Length: &length}, err
}

func (s logService) Follow(ctx context.Context, message *rpc.FollowRequest, stream *connect.ServerStream[rpc.FollowResponse]) error {
	c := callOf(ctx)
	c.mustAcceptWithin(0)
	for from := message.From; ; {
		head := s.beyond(ctx, from)
		if ctx.Err() != nil {
			return ctx.Err()
		}
		if _, err := c.holder(); err != nil {
			return err
		}
		p, err := s.page(from, 0, lengthOf(head))
		if err == nil {
			err = send(c, stream.Send, &rpc.FollowResponse{Entries: p.plain(from)})
		}
		if err != nil {
			return err
		}
		from += uint64(p.entries.Count())
	}
}

func (s proofService) Fetch(ctx context.Context, message *rpc.FetchRequest) (*rpc.FetchResponse, error) {
	waiting, cancel := context.WithTimeout(ctx, min(message.Wait.AsDuration(), maxWait))
	defer cancel()
	head := s.beyond(waiting, max(message.From+1, message.Length)-1)
	if _, err := callOf(ctx).holder(); err != nil {
		return nil, err
	}
	if head == nil || head.Header.Length < message.Length {
		return &rpc.FetchResponse{}, nil
	}
	if message.Length > 0 {
		return s.provedPage(message, message.Length, nil)
	}
	return s.provedPage(message, head.Header.Length, codec.Marshal(head))
}

func (s proofService) provedPage(message *rpc.FetchRequest, length uint64, certificate []byte) (*rpc.FetchResponse, error) {
	p, err := s.page(message.From, message.Count, length)
	if connect.CodeOf(err) == connect.CodeOutOfRange {
		return &rpc.FetchResponse{FirstIndex: s.Backend.Status().FirstIndex}, nil
	} else if err != nil || p.entries.Count() == 0 {
		return &rpc.FetchResponse{}, err
	}
	path, err := s.Backend.Prove(message.From, uint64(p.entries.Count()), length)
	if err != nil {
		return nil, failf(connect.CodeUnavailable, "entry %d cannot be proved here: %w", message.From, err)
	}
	return &rpc.FetchResponse{Entries: p.entries.Packed(), Salts: p.salts, Proof: &rpc.Proof{Path: digest.Bytes(path), Certificate: certificate}}, nil
}
