package api

import (
	"context"
	"io"
	"net/http"
	"time"

	"connectrpc.com/connect"

	"github.com/carousel-log/carousel/internal/settings/access"
)

const (
	// Any call may hold a message of smallMessageBytes, and only largeMessages
	// calls at once may hold more. That bounds memory, and lets small appends by.
	smallMessageBytes = 512 << 10
	largeMessages     = 8
	// sendTimeout is how long a caller may take to send a call's body, or the rest of a large message.
	sendTimeout = 20 * time.Second
)

// A call is one that the gate let in.
type call struct {
	gate       *gate
	needs      access.Right
	token      string
	connection *connection
	control    *http.ResponseController

	// Whoever reads the body owns these.
	bytesHeld int
	large     bool
}

type callKey struct{}

func callOf(ctx context.Context) *call { return ctx.Value(callKey{}).(*call) }

// holder checks the token. Streams ask again for each message, so that revoking a token ends them.
func (c *call) holder() (access.Holder, error) {
	if c.token == "" {
		return access.Holder{}, failf(connect.CodeUnauthenticated, `the call has no token; send "Authorization: Bearer TOKEN"`)
	}
	holder, known := c.gate.keeper.Holder(c.token)
	switch {
	case !known:
		return holder, failf(connect.CodeUnauthenticated, "the token is wrong, or was revoked")
	case c.needs != anyone && !holder.Right.Allows(c.needs):
		return holder, failf(connect.CodePermissionDenied, "the token %q may only read", holder.Name)
	}
	c.connection.want(tokenGrace)
	return holder, nil
}

// Both of the server's protocols support deadlines, so these cannot fail.
func (c *call) mustSendWithin(d time.Duration)   { _ = c.control.SetReadDeadline(deadline(d)) }
func (c *call) mustAcceptWithin(d time.Duration) { _ = c.control.SetWriteDeadline(deadline(d)) }

// deadline takes 0 for none.
func deadline(d time.Duration) time.Time {
	if d == 0 {
		return time.Time{}
	}
	return time.Now().Add(d)
}

// send puts a message on a stream, and gives up on a caller who has stopped reading.
func send[T any](c *call, put func(*T) error, message *T) error {
	c.mustAcceptWithin(stallTimeout)
	defer c.mustAcceptWithin(0)
	return put(message)
}

type meteredBody struct {
	io.ReadCloser
	context context.Context
	call    *call
}

func (c *call) meter(ctx context.Context, body io.ReadCloser) io.ReadCloser {
	return meteredBody{body, ctx, c}
}

func (b meteredBody) Read(p []byte) (int, error) {
	if c := b.call; c.bytesHeld >= smallMessageBytes && !c.large {
		c.mustSendWithin(0)
		select {
		case c.gate.large <- struct{}{}:
			c.large = true
			c.mustSendWithin(sendTimeout)
		case <-b.context.Done():
			return 0, b.context.Err()
		}
	}
	n, err := b.ReadCloser.Read(p)
	b.call.bytesHeld += n
	return n, err
}

// digested says that the call no longer holds the message that it read.
func (c *call) digested() {
	if c.large {
		<-c.gate.large
		c.mustSendWithin(0)
	}
	c.bytesHeld, c.large = 0, false
}
