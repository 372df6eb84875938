package remote

import (
	"context"
	"time"

	"google.golang.org/protobuf/types/known/durationpb"

	"github.com/carousel-log/carousel/internal/rpc"
)

// maxPoll bounds how long a replica holds a fetch that it cannot answer yet.
const maxPoll = 2 * time.Second

// A fetch asks one replica for a page, while the caller does something else.
type fetch struct {
	peer   *peer
	from   uint64
	cancel context.CancelFunc

	done     chan struct{}
	response *rpc.FetchResponse
	err      error
}

func (r *route) fetchRequest(from, count uint64) *rpc.FetchRequest {
	return &rpc.FetchRequest{From: from, Count: count, Wait: durationpb.New(min(r.patience()/2, maxPoll))}
}

func (r *route) startFetch(ctx context.Context, p *peer, from, count uint64) *fetch {
	f := &fetch{peer: p, from: from, done: make(chan struct{})}
	ctx, f.cancel = context.WithCancel(ctx)
	request := r.fetchRequest(from, count)
	go func() {
		defer close(f.done)
		defer f.cancel()
		f.response, f.err = p.proof().Fetch(ctx, request)
	}()
	return f
}

// await gives the fetch up if ctx ends first.
func (f *fetch) await(ctx context.Context) (*rpc.FetchResponse, error) {
	defer context.AfterFunc(ctx, f.cancel)()
	<-f.done
	return f.response, f.err
}
