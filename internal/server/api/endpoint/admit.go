package endpoint

import (
	"context"
	"net/http"
	"strings"
	"time"

	"connectrpc.com/connect"

	"github.com/carousel-log/carousel/internal/settings/access"
)

const (
	// callBytes stands for a call's goroutines, headers and small buffers.
	callBytes = 24 << 10
	// callsPerConnection, times the limit on connections, bounds one account's calls.
	callsPerConnection = 2
	// anonymousBytes is for calls without a valid token. When it is used up, the oldest gives way.
	anonymousBytes = 8 << 20
	// refusalsAtOnce bounds the refusals that wait for their clients to take them.
	refusalsAtOnce = 1024
	refusalTimeout = time.Second
)

func (s *Server) serveHTTP(w http.ResponseWriter, r *http.Request) {
	_, pattern := s.mux.Handler(r)
	c := newCall(s, s.routes[pattern], w, r)
	defer func() { s.counts.add(c.route.Pattern, c.outcome) }()
	if err := c.serve(); err != nil {
		c.outcome = err
		s.refuse(c, err)
	}
	if r.ProtoMajor == 1 {
		c.connection.awaitsHeader.Store(true)
	}
}

// serve returns an error only if none of the answer was written.
func (c *Call) serve() error {
	defer c.close()
	if c.server.options.Tokens == nil {
		if err := refuseWebPages(c.request, c.response.Header()); err != nil {
			return err
		}
	}
	holder, denial := c.Holder()
	if err := c.admit(holder, denial == nil); err != nil {
		return err
	}
	r := c.request.WithContext(context.WithValue(c.context, callKey{}, c))
	if err := c.prepare(r, denial); err != nil {
		return err
	}
	if c.route.Shape != Plain {
		c.outcome = errUndecoded // until the interceptor sees the call
	}
	c.server.mux.ServeHTTP(&c.response, r)
	if c.outcome == errUndecoded && c.body.err != nil { //nolint:errorlint // It is never wrapped.
		c.outcome = c.body.err
	}
	return c.response.finish()
}

// admit gives the call its connection, its share of the rate, and its first memory.
func (c *Call) admit(holder access.Holder, known bool) error {
	s, limits := c.server, c.server.options.Limits
	if c.pool = s.anonymous; known {
		// A token's reads and its appends are accounts of their own, so that neither starves the other.
		c.pool, c.holder, c.Account = s.memory, holder, string(c.route.Needs)+" "+holder.Name
	}
	if !known && c.request.ProtoMajor == 1 {
		c.response.Header().Set("Connection", "close") // A header that came with this call would escape the count.
	}
	if !s.connections.admit(c.connection, c.Account) {
		c.response.Header().Set("Connection", "close")
		return Busy("the server is at its limit of %d connections (limits.connections)", limits.Connections)
	}
	if known && c.route.Needs != Anyone && limits.RequestsPerSecond > 0 && !holder.Rate.Allow() {
		return c.overRate()
	}
	calls := c.open()
	if most := max(callsPerConnection*limits.Connections, streamsPerConnection); known && calls > most {
		return Busy("the token %q is at its limit of %d calls at once (twice limits.connections)", holder.Name, most)
	}
	return c.Hold(callBytes + headerCost(c.request))
}

// prepare checks the request. It reads a body of one message at once, so that none piles up unread.
func (c *Call) prepare(r *http.Request, denial error) error {
	if denial != nil && c.route.Needs != Anyone {
		c.body.discard()
		if err := c.pace(); err != nil {
			return err
		}
		return denial
	}
	if err := wellFormed(r, c.route); err != nil {
		return err
	}
	if r.Body = &c.body; r.ContentLength > int64(c.body.limit) && !c.body.enveloped {
		return c.body.tooLarge()
	}
	if c.route.Shape == BidiStream {
		return nil
	}
	switch err := c.body.readWhole(); {
	case err != nil && c.context.Err() == nil && connect.CodeOf(err) == connect.CodeUnknown:
		return Failf(connect.CodeInvalidArgument, "the body cannot be read: %w", err)
	case err != nil:
		return err
	case denial != nil:
		return c.pace()
	}
	return nil
}

// pace slows down a connection's calls without a valid token.
func (c *Call) pace() error {
	if c.connection.anonymous.Wait(c.context) != nil {
		return c.overLimit()
	}
	return nil
}

// Holder checks the token. Streams ask again as they go.
func (c *Call) Holder() (access.Holder, error) {
	tokens := c.server.options.Tokens
	if tokens == nil {
		return c.server.local, nil
	} else if c.token == "" {
		return access.Holder{}, Failf(connect.CodeUnauthenticated, `the call has no token; send "Authorization: Bearer TOKEN"`)
	}
	holder, known := tokens.Holder(c.token)
	switch {
	case !known:
		return holder, Failf(connect.CodeUnauthenticated, "the token is wrong, or was revoked")
	case c.route.Needs != Anyone && !holder.Right.Allows(c.route.Needs):
		return holder, Failf(connect.CodePermissionDenied, "the token %q may only read", holder.Name)
	}
	return holder, nil
}

// AwaitRate slows a stream down to its token's rate, since a refusal would break its order.
func (c *Call) AwaitRate(ctx context.Context) error {
	if c.server.options.Limits.RequestsPerSecond == 0 {
		return nil
	}
	holder, err := c.Holder()
	if err != nil {
		return err
	}
	if holder.Rate.Tokens() < 1 {
		c.throttled.Store(true)
	}
	if holder.Rate.Wait(ctx) != nil {
		return c.overRate()
	}
	return nil
}

// Throttled names the limit that AwaitRate has waited for since the last call, if it has.
func (c *Call) Throttled() string {
	if !c.throttled.Swap(false) {
		return ""
	}
	return Message(c.overRate())
}

func (c *Call) overRate() error {
	return Busy("the token %q is over its limit of %d requests a second (limits.requests_per_second)", c.holder.Name, c.server.options.Limits.RequestsPerSecond)
}

func bearer(r *http.Request) string {
	scheme, token, _ := strings.Cut(r.Header.Get("Authorization"), " ")
	if !strings.EqualFold(scheme, "Bearer") {
		return ""
	}
	return strings.TrimSpace(token)
}

// refuse answers with the cause. One HTTP/2 connection can leave many refusals
// untaken, so past a bound the stream is only reset.
func (s *Server) refuse(c *Call, cause error) {
	dropHeader(c.request)
	c.body.discard()
	_ = c.control.SetWriteDeadline(time.Now().Add(refusalTimeout)) // Both protocols support deadlines.
	if c.request.ProtoMajor > 1 {
		select {
		case s.refusing <- struct{}{}:
			defer func() { <-s.refusing }()
			defer c.control.Flush() //nolint:errcheck // A caller who has gone needs no answer.
		default:
			panic(http.ErrAbortHandler)
		}
	}
	_ = errorWriter.Write(c.response.ResponseWriter, c.request, cause)
}
