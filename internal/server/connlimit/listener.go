// Package connlimit keeps connections from taking the file descriptors that the
// rest of a process needs.
package connlimit

import (
	"net"
	"sync"
	"sync/atomic"
)

// Listen returns a listener that holds at most limit connections, and one more
// while it accepts. To admit another it closes the one that has been silent
// longest, so idle ones keep nobody out.
func Listen(inner net.Listener, limit int) net.Listener {
	return &listener{Listener: inner, limit: max(limit, 1), open: map[*connection]bool{}}
}

type listener struct {
	net.Listener
	limit  int
	events atomic.Int64 // counts accepts, reads and writes, to order them

	mutex sync.Mutex
	open  map[*connection]bool
}

type connection struct {
	net.Conn
	listener *listener
	active   atomic.Int64 // its last event
}

// neverSpoke, added to the event of its arrival, marks a connection that has carried no byte.
const neverSpoke = -1 << 62

func (l *listener) Accept() (net.Conn, error) {
	accepted, err := l.Listener.Accept()
	if err != nil {
		return nil, err
	}
	c := &connection{Conn: accepted, listener: l}
	c.active.Store(neverSpoke + l.events.Add(1))
	if idlest := l.add(c); idlest != nil {
		_ = idlest.Close() // Whoever serves it finds out.
	}
	return c, nil
}

// add returns the connection that must make room, if any.
func (l *listener) add(c *connection) (idlest *connection) {
	l.mutex.Lock()
	defer l.mutex.Unlock()
	if len(l.open) >= l.limit {
		idlest = l.idlest()
	}
	l.open[c] = true
	return idlest
}

// idlest lets connections that never spoke push out only each other, once they hold half
// of the places. Until then they are spared, since they may just have arrived.
func (l *listener) idlest() *connection {
	var oldest, oldestSilent *connection
	silent := 0
	for c := range l.open {
		place := &oldest
		if c.active.Load() < 0 {
			place, silent = &oldestSilent, silent+1
		}
		if *place == nil || c.active.Load() < (*place).active.Load() {
			*place = c
		}
	}
	if silent > l.limit/2 {
		return oldestSilent
	}
	return oldest
}

func (c *connection) Read(data []byte) (int, error) { return c.note(c.Conn.Read(data)) }

func (c *connection) Write(data []byte) (int, error) { return c.note(c.Conn.Write(data)) }

func (c *connection) note(count int, err error) (int, error) {
	if count > 0 {
		c.active.Store(c.listener.events.Add(1))
	}
	return count, err
}

func (c *connection) Close() error {
	err := c.Conn.Close()
	c.listener.mutex.Lock()
	defer c.listener.mutex.Unlock()
	delete(c.listener.open, c)
	return err
}
