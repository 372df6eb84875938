package endpoint

import (
	"context"
	"crypto/tls"
	"net"
	"runtime"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/time/rate"
)

const (
	// acceptsPerSecond keeps handshakes from taking more than a part of a core.
	acceptsPerSecond = 500
	// anonymousPerSecond paces one connection's calls that carry no valid token.
	anonymousPerSecond = 200
	// spareConnections, beyond the limit, live just long enough to show a token or be told of the limit.
	spareConnections = 64
	// tokenGrace is how much longer a connection that showed a token may idle
	// before it gives way to one that has not.
	tokenGrace = 10 * time.Second
)

// connections bounds the open connections. At the limit, the one that has idled longest
// makes room. If none is idle, one of the account that has most does.
type connections struct {
	limit int

	mutex           sync.Mutex
	admitted, spare map[*connection]bool
}

// A connection is a client's, with what decides whether it stays open.
type connection struct {
	net.Conn
	all       *connections
	anonymous *rate.Limiter
	spare     atomic.Bool
	calls     atomic.Int32           // under way, with a valid token
	account   atomic.Pointer[string] // of the last of those
	idleFrom  atomic.Pointer[time.Time]

	sinceYield int // bytes read
}

func newConnections(limit int) *connections {
	return &connections{limit: limit, admitted: map[*connection]bool{}, spare: map[*connection]bool{}}
}

type boundedListener struct {
	net.Listener
	all  *connections
	pace *rate.Limiter
}

func (all *connections) listen(listener net.Listener) net.Listener {
	return boundedListener{listener, all, rate.NewLimiter(acceptsPerSecond, acceptsPerSecond)}
}

func (l boundedListener) Accept() (net.Conn, error) {
	time.Sleep(l.pace.Reserve().Delay())
	accepted, err := l.Listener.Accept()
	if err != nil {
		return nil, err
	}
	limitUnsent(accepted)
	return l.all.add(accepted), nil
}

func (all *connections) add(accepted net.Conn) *connection {
	c := &connection{Conn: accepted, all: all, anonymous: rate.NewLimiter(anonymousPerSecond, anonymousPerSecond)}
	c.account.Store(new(""))
	c.idleFrom.Store(new(time.Now()))
	all.mutex.Lock()
	defer all.mutex.Unlock()
	if len(all.admitted) < all.limit || closeOldest(all.admitted, (*connection).idle) {
		all.admitted[c] = true
		return c
	}
	if len(all.spare) >= spareConnections {
		closeOldest(all.spare, func(*connection) bool { return true })
	}
	c.spare.Store(true)
	all.spare[c] = true
	return c
}

// admit reports whether a connection may carry an account's call.
func (all *connections) admit(c *connection, account string) bool {
	if !c.spare.Load() {
		return true
	}
	all.mutex.Lock()
	defer all.mutex.Unlock()
	if all.spare[c] && (len(all.admitted) < all.limit || all.takeFromRichest(account)) {
		delete(all.spare, c)
		all.admitted[c] = true
		c.spare.Store(false)
	}
	return !c.spare.Load()
}

func (all *connections) takeFromRichest(account string) bool {
	counts, richest := map[string]int{}, account
	for c := range all.admitted {
		owner := *c.account.Load()
		if counts[owner]++; counts[owner] > counts[richest] {
			richest = owner
		}
	}
	return counts[richest] > counts[account]+1 && closeOldest(all.admitted, func(c *connection) bool { return *c.account.Load() == richest })
}

func closeOldest(set map[*connection]bool, eligible func(*connection) bool) bool {
	var oldest *connection
	for c := range set {
		if eligible(c) && (oldest == nil || c.idleFrom.Load().Before(*oldest.idleFrom.Load())) {
			oldest = c
		}
	}
	if oldest != nil {
		delete(set, oldest)
		oldest.Conn.Close()
	}
	return oldest != nil
}

func (all *connections) count() int {
	all.mutex.Lock()
	defer all.mutex.Unlock()
	return len(all.admitted)
}

// Read gives way now and then if the connection carries several calls. Otherwise it would
// fill each one's window, which nothing counts, before that call had its turn to run.
func (c *connection) Read(p []byte) (int, error) {
	if c.sinceYield >= frameBytes && c.calls.Load() > 1 {
		c.sinceYield = 0
		runtime.Gosched()
	}
	n, err := c.Conn.Read(p)
	c.sinceYield += n
	return n, err
}

func (c *connection) idle() bool { return c.calls.Load() == 0 }

func (c *connection) beginCall(account string) {
	c.calls.Add(1)
	c.account.Store(&account)
}

func (c *connection) endCall() {
	c.idleFrom.Store(new(time.Now().Add(tokenGrace)))
	c.calls.Add(-1)
}

func (c *connection) Close() error {
	c.all.mutex.Lock()
	defer c.all.mutex.Unlock()
	delete(c.all.admitted, c)
	delete(c.all.spare, c)
	return c.Conn.Close()
}

type connectionKey struct{}

func withConnection(ctx context.Context, conn net.Conn) context.Context {
	if secured, ok := conn.(*tls.Conn); ok {
		conn = secured.NetConn()
	}
	return context.WithValue(ctx, connectionKey{}, conn)
}

func connectionOf(ctx context.Context) *connection { return ctx.Value(connectionKey{}).(*connection) }
