package endpoint

import (
	"net"
	"net/http"
)

const (
	// unfinishedBytes, for each connection, is room for an ordinary TLS handshake and header. All
	// connections share it, since a header of short fields takes many times its size while it is parsed.
	unfinishedBytes      = 3 << 10
	leastUnfinishedBytes = 256 << 10
	// fieldBytes is what a parsed field takes beside its text.
	fieldBytes = 128
	// usualHeaderBytes are part of callBytes.
	usualHeaderBytes = 4 << 10
)

// addUnfinished counts bytes that left a connection's handshake or HTTP/1 header unfinished.
// Past the bound, the connections that have sent most are closed, which an ordinary one never has.
func (all *connections) addUnfinished(c *connection, bytes int) {
	all.mutex.Lock()
	defer all.mutex.Unlock()
	if !all.admitted[c] && !all.spare[c] {
		return
	}
	all.unfinished[c] += bytes
	all.unfinishedSum += bytes
	for all.unfinishedSum > max(leastUnfinishedBytes, unfinishedBytes*(all.limit+spareConnections)) {
		var largest *connection
		for other, sent := range all.unfinished {
			if sent > all.unfinished[largest] {
				largest = other
			}
		}
		_ = all.close(largest) // Whoever serves it finds out.
	}
}

// dropUnfinished needs the mutex.
func (all *connections) dropUnfinished(c *connection) {
	all.unfinishedSum -= all.unfinished[c]
	delete(all.unfinished, c)
}

// noteState learns that a header has come whole, or that the connection speaks HTTP/2, which bounds its own.
func noteState(conn net.Conn, state http.ConnState) {
	if state != http.StateActive {
		return
	}
	c := unwrap(conn)
	if c.awaitsHeader.Store(false); c.headerReads.Swap(0) > 1 {
		c.all.mutex.Lock()
		defer c.all.mutex.Unlock()
		c.all.dropUnfinished(c)
	}
}

// headerCost is the memory that a request's header takes beyond the usual.
func headerCost(r *http.Request) int {
	cost := 2*len(r.RequestURI) + len(r.Host) + fieldBytes*len(r.Trailer)
	for name, values := range r.Header {
		for _, value := range values {
			cost += fieldBytes + len(name) + len(value)
		}
	}
	return max(0, cost-usualHeaderBytes)
}

// dropHeader keeps only the fields that a refusal needs, since no memory is held for one.
func dropHeader(r *http.Request) {
	kept := http.Header{}
	for _, name := range []string{"Content-Type", "Connect-Protocol-Version", "Connection", "Expect"} {
		if value := r.Header.Get(name); value != "" {
			kept.Set(name, value)
		}
	}
	r.Header, r.Trailer = kept, nil
}
