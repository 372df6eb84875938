package remote

import (
	"context"
	"time"

	"google.golang.org/protobuf/types/known/durationpb"

	"github.com/carousel-log/carousel/internal/base/merkle"
	"github.com/carousel-log/carousel/internal/rpc"
)

const (
	// maxPoll bounds how long a replica holds a fetch that it cannot answer yet.
	maxPoll = 2 * time.Second
	// pagesAhead keep the replica and the link busy while a page is checked and visited.
	pagesAhead = 3
	// bulkConnections to one replica carry the pages ahead of all reads. The other pages share HTTP/2's.
	bulkConnections = 2 * pagesAhead
	// restingPages are fetched one by one after a fetch ahead has failed, as it does at a replica's limits.
	restingPages = 64
	// A page that ends under a stored node of the tree is proved without reading its neighbours.
	pageGroup = 1 << merkle.StoredStride
	// A replica's own page holds a little more than either of these.
	aheadBytes   = 480 << 10
	aheadEntries = 7680
	// proofBytes is room for a page's path and certificate.
	proofBytes = 16 << 10
)

// A pager is the route of a read, with the pages that it has asked for before they are wanted.
type pager struct {
	*route
	life    context.Context // of the read, which must end it
	ahead   []*fetch        // in order, all at one replica
	resting int             // pages to go before it looks ahead again
}

// A fetch is one of those.
type fetch struct {
	peer      *peer
	from, end uint64
	cancel    context.CancelFunc

	done     chan struct{}
	response fetched
	err      error
}

func (c *Cluster) newPager(ctx context.Context) *pager {
	return &pager{route: c.newRoute(reading), life: ctx, resting: 1} // Many callers want only one page.
}

func (r *pager) request(from, count uint64) *rpc.FetchRequest {
	return &rpc.FetchRequest{From: from, Count: count, Wait: durationpb.New(min(r.patience()/2, maxPoll))}
}

// lookAhead asks for what follows a page, as far as its certificate reaches. It expects entries of the same size.
func (r *pager) lookAhead(page *Page, end uint64) {
	if r.resting > 0 {
		r.resting--
		return
	}
	count := page.Entries.Count()
	each := len(page.Entries.Packed())/count + 1
	from, stride := page.First+uint64(count), uint64(min(max(1, aheadBytes/each), aheadEntries))
	if len(r.ahead) > 0 {
		from = max(from, r.ahead[len(r.ahead)-1].end)
	}
	for end = min(end, page.certificate.Header.Length); len(r.ahead) < pagesAhead && from < end && r.current.bulkSlots.TryAcquire(1); {
		to := from + stride
		if stride > pageGroup {
			to -= to % pageGroup
		}
		r.ahead, from = append(r.ahead, r.start(from, min(to, end), each)), to
	}
}

// start gives back the slot that was taken for it.
func (r *pager) start(from, end uint64, entryBytes int) *fetch {
	ctx, cancel := context.WithCancel(r.life)
	f, request := &fetch{peer: r.current, from: from, end: end, cancel: cancel, done: make(chan struct{})}, r.request(from, end-from)
	go func() {
		defer close(f.done)
		defer f.peer.bulkSlots.Release(1)
		defer cancel()
		f.response, f.err = f.peer.fetchBulk(ctx, request, int(end-from)*(entryBytes+len(merkle.Salt{}))+proofBytes)
	}()
	return f
}

// fetch takes the first page ahead, or else fills the gap that a short one has left. A fetch
// ahead may have failed only because the caller took long, so then it is made again.
func (r *pager) fetch(ctx context.Context, p *peer, from, count uint64) (fetched, error) {
	switch {
	case len(r.ahead) == 0:
	case r.ahead[0].peer != p || r.ahead[0].from < from:
		r.forget()
	case r.ahead[0].from > from:
		count = r.ahead[0].from - from
	default:
		if response, err := r.await(ctx); err == nil {
			return response, nil
		}
		r.forget()
		r.resting = restingPages
	}
	response, err := p.proof().Fetch(ctx, r.request(from, count))
	return fetched{FetchResponse: response}, err
}

func (r *pager) await(ctx context.Context) (fetched, error) {
	f := r.ahead[0]
	r.ahead[0], r.ahead = nil, r.ahead[1:]
	defer context.AfterFunc(ctx, f.cancel)()
	<-f.done
	return f.response, f.err
}

func (r *pager) forget() {
	for _, f := range r.ahead {
		f.cancel()
	}
	r.ahead = nil
}
