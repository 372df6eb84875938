package endpoint

import (
	"sync"
)

// A gathering joins the records that TLS makes of a piece, which would each be a system call.
type gathering struct {
	mutex   sync.Mutex // TLS also writes when it reads, and when it closes
	records *[]byte    // nil unless a piece is being written
}

var spareRecords = sync.Pool{New: func() any { return new([]byte) }}

func (c *connection) Write(p []byte) (int, error) {
	g := &c.gathering
	g.mutex.Lock()
	defer g.mutex.Unlock()
	if g.records == nil {
		return c.Conn.Write(p)
	}
	*g.records = append(*g.records, p...)
	return len(p), nil
}

// gather sends at once all that write writes. It suits only HTTP/1, where a call has the connection to itself.
func (c *connection) gather(write func() (int, error)) (int, error) {
	g, records := &c.gathering, spareRecords.Get().(*[]byte)
	defer spareRecords.Put(records)
	g.mutex.Lock()
	*records, g.records = (*records)[:0], records
	g.mutex.Unlock()
	n, err := write()
	g.mutex.Lock()
	defer g.mutex.Unlock()
	g.records = nil
	if _, failure := c.Conn.Write(*records); failure != nil {
		_ = c.Conn.Close() // TLS takes those records for sent.
		return 0, failure
	}
	return n, err
}
