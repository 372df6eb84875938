package api

import (
	"context"
	"crypto/tls"
	"net"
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
	// spareConnections, beyond the limit, live just long enough to be told of it.
	spareConnections = 64
	// tokenGrace is how much longer a connection that showed a token may idle
	// before it gives way to one that has not.
	tokenGrace = 10 * time.Second
)

// A crowd bounds the connections. When it is full, the one that has idled
// longest makes room, so idle clients cannot lock others out.
type crowd struct {
	limit int

	mutex           sync.Mutex
	seated, surplus map[*connection]bool
}

// A connection is a client's, with what decides whether it keeps its seat.
type connection struct {
	net.Conn
	crowd     *crowd
	surplus   bool
	anonymous *rate.Limiter
	calls     atomic.Int32 // under way, with a valid token
	wanted    atomic.Pointer[time.Time]
}

func newCrowd(limit int) *crowd {
	return &crowd{limit: limit, seated: map[*connection]bool{}, surplus: map[*connection]bool{}}
}

type crowdListener struct {
	net.Listener
	crowd *crowd
	pace  *rate.Limiter
}

func (c *crowd) listen(listener net.Listener) net.Listener {
	return crowdListener{listener, c, rate.NewLimiter(acceptsPerSecond, acceptsPerSecond)}
}

func (l crowdListener) Accept() (net.Conn, error) {
	time.Sleep(l.pace.Reserve().Delay())
	accepted, err := l.Listener.Accept()
	if err != nil {
		return nil, err
	}
	return l.crowd.admit(accepted), nil
}

func (c *crowd) admit(accepted net.Conn) *connection {
	newcomer := &connection{Conn: accepted, crowd: c, anonymous: rate.NewLimiter(anonymousPerSecond, anonymousPerSecond)}
	newcomer.want(0)
	c.mutex.Lock()
	defer c.mutex.Unlock()
	if len(c.seated) < c.limit || evictIdlest(c.seated) {
		c.seated[newcomer] = true
		return newcomer
	}
	if len(c.surplus) >= spareConnections {
		evictIdlest(c.surplus)
	}
	newcomer.surplus, c.surplus[newcomer] = true, true
	return newcomer
}

func evictIdlest(connections map[*connection]bool) bool {
	var idlest *connection
	for c := range connections {
		if !c.busy() && (idlest == nil || c.wanted.Load().Before(*idlest.wanted.Load())) {
			idlest = c
		}
	}
	if idlest != nil {
		delete(connections, idlest)
		idlest.Conn.Close()
	}
	return idlest != nil
}

// want marks the connection as in use until that long from now.
func (c *connection) want(grace time.Duration) { c.wanted.Store(new(time.Now().Add(grace))) }

// busy leaves out a stream that has been silent for long.
func (c *connection) busy() bool {
	return c.calls.Load() > 0 && time.Since(*c.wanted.Load()) < stallTimeout
}

func (c *connection) Close() error {
	c.crowd.mutex.Lock()
	defer c.crowd.mutex.Unlock()
	delete(c.crowd.seated, c)
	delete(c.crowd.surplus, c)
	return c.Conn.Close()
}

type connectionKey struct{}

func withConnection(ctx context.Context, conn net.Conn) context.Context {
	return context.WithValue(ctx, connectionKey{}, conn.(*tls.Conn).NetConn())
}

func connectionOf(ctx context.Context) *connection { return ctx.Value(connectionKey{}).(*connection) }
