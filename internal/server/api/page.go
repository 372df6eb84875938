package api

import (
	"cmp"
	"context"
	"sync"
	"time"

	"github.com/carousel-log/carousel/internal/base/wait"
	"github.com/carousel-log/carousel/internal/log/wire"
	"github.com/carousel-log/carousel/internal/server/api/endpoint"
)

const (
	// A page ends with the entry that reaches either bound. It is shorter while memory is.
	pageBytes   = 512 << 10
	pageEntries = 8192
	// Until it is sent, an entry takes this many times its size, and entryCost more:
	// it is read, turned into base64, and encoded.
	pageCopies = 4
	entryCost  = 256
	// holdBytes is the step in which a page takes memory.
	holdBytes = 32 << 10
	// A read waits this long for memory before it is refused, and a stream for ever.
	readPatience = 3 * time.Second
	retryPause   = 100 * time.Millisecond
)

// A page is a run of committed entries, which holds its call's memory as it fills.
type page struct {
	entries wire.Entries

	call       *endpoint.Call
	buffer     *fullBuffer // of the entries, if it is shared
	count      int         // the most entries
	bytes      int         // the size that ends it
	cost, held int
	refusal    error // why the last entry was left out
}

// countWithin is how many entries a page may have in a log of some length. A count of 0 asks for a full one.
func countWithin(from, count, length uint64) int {
	return int(min(cmp.Or(count, pageEntries), pageEntries, length-from))
}

// readPage has fill add up to count entries. The page holds its memory until it is released or the call ends.
func readPage(ctx context.Context, count int, patience time.Duration, fill func(*page) error) (*page, error) {
	for call, waited := endpoint.CallOf(ctx), time.Duration(0); ; waited += retryPause {
		p := &page{call: call, count: count, bytes: min(pageBytes, max(holdBytes, call.Room()/16)/pageCopies)}
		if err := fill(p); err != nil || p.entries.Count() > 0 {
			return p, err
		} else if waited >= patience {
			return p, p.refusal
		}
		if wait.For(ctx, retryPause) != nil {
			return p, ctx.Err()
		}
	}
}

// add copies an entry in if there is memory for it, and reports whether there is room for more.
func (p *page) add(entry []byte) bool {
	if p.cost += pageCopies*len(entry) + entryCost; p.cost > p.held {
		more := max(p.cost-p.held, min(p.held, holdBytes))
		if p.refusal = p.call.Hold(more); p.refusal != nil {
			return false
		}
		p.held += more
	}
	if size := wire.EntryOverhead + len(entry); p.entries.Count() == 0 {
		p.entries = wire.NewEntries(p.allocate(min(p.count*size, p.bytes+size)))
	}
	return p.entries.Add(entry) == nil && p.entries.Count() < p.count && max(len(p.entries.Packed()), p.entries.Count()*entryCost/pageCopies) < p.bytes
}

// Full pages share their buffers, so that a long read makes no garbage.
type fullBuffer [pageBytes + holdBytes]byte

var spareBuffers = sync.Pool{New: func() any { return new(fullBuffer) }}

func (p *page) allocate(size int) []byte {
	if size < len(p.buffer)/2 || size > len(p.buffer) {
		return make([]byte, size)
	}
	p.buffer = spareBuffers.Get().(*fullBuffer)
	return p.buffer[:]
}

// release comes when the entries have been sent.
func (p *page) release() {
	if p.call.Release(p.held); p.buffer != nil {
		spareBuffers.Put(p.buffer)
	}
}
