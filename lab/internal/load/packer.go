package load

import (
	"context"
	"sync"
	"time"
)

// linger is how long an entry waits for company while calls are open, as in Carousel's client.
const linger = time.Millisecond

// A Packer adapts a client that can put many entries into one call.
type Packer struct {
	// Most is the number of entries that fills a call.
	Most int
	// Call writes all of the entries or none. Many run at once.
	Call func(ctx context.Context, entries [][]byte) error
	// Release closes the client.
	Release func() error

	mutex     sync.Mutex
	filling   *pack
	openCalls int
}

type pack struct {
	entries [][]byte
	dones   []func(error)
	full    chan struct{}
}

// Write implements Client. The Generator's window bounds its goroutines.
func (p *Packer) Write(ctx context.Context, entry []byte, done func(error)) {
	p.mutex.Lock()
	defer p.mutex.Unlock()
	if p.filling == nil {
		p.filling = &pack{full: make(chan struct{})}
		go p.send(ctx, p.filling, time.Duration(min(p.openCalls, 1))*linger)
		p.openCalls++
	}
	p.filling.entries, p.filling.dones = append(p.filling.entries, entry), append(p.filling.dones, done)
	if len(p.filling.entries) == p.Most {
		close(p.filling.full)
		p.filling = nil
	}
}

func (p *Packer) send(ctx context.Context, packed *pack, wait time.Duration) {
	select {
	case <-packed.full:
	case <-time.After(wait):
	}
	p.mutex.Lock()
	if p.filling == packed {
		p.filling = nil
	}
	p.mutex.Unlock()
	err := p.Call(ctx, packed.entries)
	p.mutex.Lock()
	p.openCalls--
	p.mutex.Unlock()
	for _, done := range packed.dones {
		done(err)
	}
}

// Close implements Client.
func (p *Packer) Close() error { return p.Release() }
