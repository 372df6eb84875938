package endpoint

import (
	"cmp"
	"context"
	"net/http"
	"sync"
	"sync/atomic"
	"time"

	"github.com/dustin/go-humanize"

	"github.com/carousel-log/carousel/internal/server/api/quota"
	"github.com/carousel-log/carousel/internal/settings/access"
)

// A Call is one request under way, and the memory that it holds.
type Call struct {
	// Account names whom the call's costs count against. It is empty without a valid token.
	Account string

	server     *Server
	route      Route
	request    *http.Request
	connection *connection
	control    *http.ResponseController
	token      string
	holder     access.Holder
	began      time.Time
	context    context.Context
	cancel     context.CancelCauseFunc
	body       body
	response   response
	pool       *quota.Pool
	claim      *quota.Claim
	throttled  atomic.Bool
	outcome    error // what the metrics count
	atEnd      func()

	mutex     sync.Mutex // held to interrupt, which must not happen once the handler has returned
	abortedAt time.Time
	closed    bool
}

type callKey struct{}

// CallOf returns the call that a handler's context belongs to.
func CallOf(ctx context.Context) *Call { return ctx.Value(callKey{}).(*Call) }

func newCall(s *Server, route Route, w http.ResponseWriter, r *http.Request) *Call {
	c := &Call{
		server: s, route: route, request: r, connection: connectionOf(r.Context()), control: http.NewResponseController(w),
		token: bearer(r), began: time.Now(),
	}
	c.context, c.cancel = context.WithCancelCause(r.Context())
	c.body.call, c.body.enveloped, c.body.limit, c.body.ended = c, enveloped(r), cmp.Or(route.QueryBytes, queryBytes), r.ContentLength == 0
	if route.Needs == access.Append {
		c.body.limit = int(s.options.Limits.RequestBytes)
	}
	c.response.ResponseWriter, c.response.call = w, c
	return c
}

// open returns how many calls the account now has.
func (c *Call) open() (calls int) {
	if c.Account != "" {
		c.connection.beginCall(c.Account)
	}
	c.claim, calls = c.pool.Open(c.Account, c)
	c.server.calls.add(c)
	return calls
}

func (c *Call) close() {
	c.mutex.Lock()
	c.closed = true
	c.mutex.Unlock()
	if c.cancel(nil); c.claim == nil {
		return
	}
	if c.atEnd != nil {
		c.atEnd()
	}
	c.server.calls.remove(c)
	if c.claim.Close(); c.Account != "" {
		c.connection.endCall()
	}
}

// AtEnd sets the one function that runs when the answer has been written, or has failed.
func (c *Call) AtEnd(do func()) { c.atEnd = do }

// Hold counts memory against the call until Release or the call's end. Its error names the limit.
func (c *Call) Hold(bytes int) error {
	if !c.claim.Grow(bytes) {
		return c.overLimit()
	}
	return nil
}

// Release undoes Hold.
func (c *Call) Release(bytes int) { c.claim.Shrink(bytes) }

// Keep says that the message which was read is decoded, and holds that many bytes in its place.
// It is for the goroutine that receives.
func (c *Call) Keep(bytes int) error {
	more := bytes - c.body.held
	if c.body.held = 0; more > 0 {
		return c.Hold(more)
	}
	c.Release(-more)
	return nil
}

// Room is how much memory no call holds.
func (c *Call) Room() int { return c.pool.Capacity() - c.pool.Held() }

func (c *Call) overLimit() error {
	if c.Account == "" {
		return Busy("the server is at its limit on calls without a valid token")
	}
	return Busy("the server is at its limit of %s for clients' calls (limits.memory)", humanize.IBytes(uint64(c.pool.Capacity())))
}

// Stalled implements quota.User. Without a token, a call's whole age counts.
func (c *Call) Stalled() time.Duration {
	if c.Account == "" {
		return time.Since(c.began)
	}
	return max(c.body.lag.behind(), c.response.lag.behind())
}

// Evict implements quota.User.
func (c *Call) Evict() { c.Abort(c.overLimit()) }

// Abort ends the call's context with a cause, and wakes whoever waits for its body.
func (c *Call) Abort(cause error) {
	c.mutex.Lock()
	defer c.mutex.Unlock()
	if c.abortedAt.IsZero() {
		c.abortedAt = time.Now()
		c.cancel(cause)
	}
	c.interrupt()
}

// interrupt ends the waits of an aborted call. The cause gets a moment to reach a client that
// still reads. If not even a reset can be sent, the whole connection is stuck. It needs the mutex.
func (c *Call) interrupt() {
	if c.closed {
		return
	}
	past := time.Unix(1, 0)
	if c.body.reading.Load() {
		_ = c.control.SetReadDeadline(past) // Both protocols support deadlines.
	}
	switch behind := c.response.lag.behind(); {
	case min(behind, time.Since(c.abortedAt)) > 2*abortGrace:
		c.connection.Close()
	case behind > abortGrace:
		_ = c.control.SetWriteDeadline(past)
	}
}
