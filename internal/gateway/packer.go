package gateway

import (
	"context"
	"errors"
	"sync"
	"time"

	"github.com/carousel-log/carousel/internal/log/wire"
	"github.com/carousel-log/carousel/internal/remote"
	"github.com/carousel-log/carousel/internal/server/api"
)

const (
	// packWeight is the size of request that suits even slow links.
	packWeight = 32 << 10
	// linger is the longest that a group waits for the packs in flight. Fewer and larger
	// blocks cost the replicas less, and the gateway checks a certificate for each.
	linger = 10 * time.Millisecond
)

// A packer puts the groups of concurrent calls into one request, which the cluster orders,
// remembers and proves once. Groups with a key need a request of their own.
type packer struct {
	cluster *remote.Cluster

	mutex    sync.Mutex
	open     *pack
	inFlight int
}

type pack struct {
	answer[uint64]
	entries  wire.Entries
	callers  int // who still wait
	context  context.Context
	cancel   context.CancelFunc
	answered chan struct{}
}

func (p *packer) append(ctx context.Context, group wire.Entries) (uint64, error) {
	if api.Weight(group) > packWeight/2 {
		return p.cluster.AppendPacked(ctx, "", group)
	}
	k, offset := p.join(group)
	select {
	case <-k.answered:
	case <-ctx.Done():
		p.leave(k)
		return 0, context.Cause(ctx)
	}
	// What was refused may be another caller's entry, or the size of them all.
	refused := errors.Is(k.err, remote.ErrRejected) || errors.Is(k.err, wire.ErrTooLarge)
	if refused && !errors.Is(k.err, remote.ErrInDoubt) && k.entries.Count() > group.Count() {
		return p.cluster.AppendPacked(ctx, "", group)
	}
	return k.value + offset, k.err
}

// join returns the pack that a group is now in, and how many entries come before it.
func (p *packer) join(group wire.Entries) (k *pack, offset uint64) {
	p.mutex.Lock()
	defer p.mutex.Unlock()
	if p.open != nil && api.Weight(p.open.entries)+api.Weight(group) > packWeight {
		p.send(p.open)
	}
	if p.open == nil {
		p.begin()
	}
	k, offset = p.open, uint64(p.open.entries.Count())
	for _, entry := range group.All() {
		_ = k.entries.Add(entry) // A pack is far below the limits on a request.
	}
	if k.callers++; p.inFlight == 0 {
		p.send(k)
	}
	return k, offset
}

// begin needs the mutex.
func (p *packer) begin() {
	k := &pack{answered: make(chan struct{})}
	k.context, k.cancel = context.WithCancel(context.Background())
	if p.open = k; p.inFlight > 0 {
		time.AfterFunc(linger, func() {
			p.mutex.Lock()
			defer p.mutex.Unlock()
			p.send(k)
		})
	}
}

// send does nothing to a pack that has left. It needs the mutex.
func (p *packer) send(k *pack) {
	if k == nil || k != p.open {
		return
	}
	p.open = nil
	p.inFlight++
	go func() {
		defer k.cancel()
		k.value, k.err = p.cluster.AppendPacked(k.context, "", k.entries)
		close(k.answered)
		p.mutex.Lock()
		defer p.mutex.Unlock()
		if p.inFlight--; p.inFlight == 0 {
			p.send(p.open)
		}
	}()
}

// leave gives a pack up once nobody waits for it, so that packs cannot pile up behind a stall.
func (p *packer) leave(k *pack) {
	p.mutex.Lock()
	defer p.mutex.Unlock()
	if k.callers--; k.callers > 0 {
		return
	}
	if k.cancel(); p.open == k {
		p.open = nil
	}
}
