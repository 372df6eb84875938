package remote

import (
	"context"
	"net"
	"sync"
)

const (
	// recordBytes is the most that one TLS record holds.
	recordBytes = 16 << 10
	// gatherBytes may wait for the next system call before a writer has to.
	gatherBytes = maxRequestBytes
)

var spareGatherings = sync.Pool{New: func() any { return new([]byte) }}

// A gatherer lies under TLS, which would make a system call for each record. After a full record
// more are likely to follow, so it leaves them to a goroutine, which sends together all that have
// come. A failure of that goroutine closes the connection. Writes must come one at a time.
type gatherer struct {
	net.Conn

	mutex   sync.Mutex
	taken   sync.Cond
	waiting *[]byte // nil unless the goroutine runs
	err     error
}

func dialGathering(ctx context.Context, network, address string) (net.Conn, error) {
	conn, err := (&net.Dialer{Timeout: connectTimeout}).DialContext(ctx, network, address)
	if err != nil {
		return nil, err
	}
	return newGatherer(conn), nil
}

func newGatherer(conn net.Conn) *gatherer {
	g := &gatherer{Conn: conn}
	g.taken.L = &g.mutex
	return g
}

func (g *gatherer) Write(record []byte) (int, error) {
	g.mutex.Lock()
	defer g.mutex.Unlock()
	for g.waiting != nil && len(*g.waiting) >= gatherBytes {
		g.taken.Wait()
	}
	switch {
	case g.err != nil:
		return 0, g.err
	case g.waiting == nil && len(record) < recordBytes:
		return g.Conn.Write(record)
	case g.waiting == nil:
		g.waiting = spareGatherings.Get().(*[]byte)
		go g.send()
	}
	*g.waiting = append(*g.waiting, record...)
	return len(record), nil
}

func (g *gatherer) send() {
	sending := spareGatherings.Get().(*[]byte)
	var err error
	for g.take(sending, err) {
		if _, err = g.Conn.Write(*sending); err != nil {
			_ = g.Close() // so that the reader finds out too
		}
	}
	spareGatherings.Put(sending)
}

// take exchanges what was sent for what waits, and reports whether the goroutine goes on.
func (g *gatherer) take(sending *[]byte, err error) bool {
	g.mutex.Lock()
	defer g.mutex.Unlock()
	defer g.taken.Signal()
	*sending, *g.waiting = *g.waiting, (*sending)[:0]
	if g.err = err; err == nil && len(*sending) > 0 {
		return true
	}
	spareGatherings.Put(g.waiting)
	*sending, g.waiting = (*sending)[:0], nil
	return false
}
