package endpoint

import (
	"maps"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"connectrpc.com/connect"

	"github.com/carousel-log/carousel/internal/settings/access"
)

const (
	// slowestRate, in bytes a second, is the pace that a client must keep within a message.
	slowestRate = 16 << 10
	// A call ends when its client is this far behind that pace in sending, or in accepting.
	sendTimeout   = 20 * time.Second
	acceptTimeout = time.Minute
	// stallPatience is how far behind it may be when another call needs its memory.
	stallPatience = 2 * time.Second
	abortGrace    = 500 * time.Millisecond
	checkEvery    = 500 * time.Millisecond
)

// A lag measures how far a client is behind slowestRate. One goroutine waits, and any may look.
type lag struct {
	since atomic.Int64 // on the clock of sinceStart; 0 while nothing is waited for
	debt  time.Duration
}

var start = time.Now()

func sinceStart() time.Duration { return time.Since(start) + 1 }

func (l *lag) beginWait() { l.since.Store(int64(sinceStart() - l.debt)) }

func (l *lag) endWait(bytes int) {
	l.debt = max(0, l.behind()-time.Duration(bytes)*time.Second/slowestRate)
	l.since.Store(0)
}

func (l *lag) behind() time.Duration {
	if since := l.since.Load(); since != 0 {
		return sinceStart() - time.Duration(since)
	}
	return 0
}

// A monitor ends the calls whose client has stalled or whose token was revoked.
// It runs only while there are calls.
type monitor struct {
	mutex   sync.Mutex
	calls   map[*Call]bool
	running bool
}

func (m *monitor) add(c *Call) {
	m.mutex.Lock()
	defer m.mutex.Unlock()
	if !m.running {
		m.calls, m.running = map[*Call]bool{}, true
		time.AfterFunc(checkEvery, m.check)
	}
	m.calls[c] = true
}

func (m *monitor) remove(c *Call) {
	m.mutex.Lock()
	defer m.mutex.Unlock()
	delete(m.calls, c)
}

func (m *monitor) count() int {
	m.mutex.Lock()
	defer m.mutex.Unlock()
	return len(m.calls)
}

func (m *monitor) check() {
	m.mutex.Lock()
	calls := slices.Collect(maps.Keys(m.calls))
	if m.running = len(calls) > 0; m.running {
		defer time.AfterFunc(checkEvery, m.check)
	}
	m.mutex.Unlock()
	denials := map[credential]error{}
	for _, c := range calls {
		if cause := c.fault(denials); cause != nil {
			c.Abort(cause)
		}
	}
}

type credential struct {
	token string
	needs access.Right
}

// fault returns why a call must end. Denials spares looking a token up twice.
func (c *Call) fault(denials map[credential]error) error {
	switch {
	case c.context.Err() != nil:
		return c.context.Err()
	case c.body.lag.behind() > sendTimeout, c.response.lag.behind() > acceptTimeout:
		return Failf(connect.CodeDeadlineExceeded, "the client stalled; a message must move at %d bytes a second or more", slowestRate)
	case c.Account == "":
		return nil
	}
	key := credential{c.token, c.route.Needs}
	if _, checked := denials[key]; !checked {
		_, denials[key] = c.Holder()
	}
	return denials[key]
}
