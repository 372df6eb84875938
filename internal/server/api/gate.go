package api

import (
	"context"
	"fmt"
	"net/http"
	"strings"
	"time"

	"connectrpc.com/connect"

	"github.com/carousel-log/carousel/internal/rpc"
	"github.com/carousel-log/carousel/internal/settings/access"
	"github.com/carousel-log/carousel/internal/settings/config"
)

const (
	// queryBytes bounds the body of a call that appends nothing.
	queryBytes = 4 << 10
	// callsPerConnection, times the limit on connections, bounds all calls together.
	callsPerConnection = 2
	anyone             = access.Right("")
)

type procedure struct {
	needs   access.Right
	streams bool // the caller sends many messages
}

var procedures = map[string]procedure{
	rpc.LogServiceAppendProcedure:          {needs: access.Append},
	rpc.LogServiceAppendStreamProcedure:    {needs: access.Append, streams: true},
	rpc.LogServiceReadProcedure:            {needs: access.Read},
	rpc.LogServiceFollowProcedure:          {needs: access.Read},
	rpc.LogServiceStatusProcedure:          {needs: access.Read},
	rpc.ProofServiceSubmitProcedure:        {needs: access.Append, streams: true},
	rpc.ProofServiceChangeMembersProcedure: {needs: access.Append},
	rpc.ProofServiceFetchProcedure:         {needs: access.Read},
	rpc.ProofServicePositionProcedure:      {needs: anyone},
	rpc.ProofServiceMembersProcedure:       {needs: anyone},
}

// A gate turns a call away, with the cause, before any of its body is read.
type gate struct {
	next     http.Handler
	keeper   *access.Keeper
	limits   config.Limits
	refusals *connect.ErrorWriter
	// Each of these has a place for every call that is under way.
	known, anonymous, large chan struct{}
}

func newGate(next http.Handler, keeper *access.Keeper, limits config.Limits) *gate {
	calls := max(callsPerConnection*limits.Connections, streamsPerConnection)
	return &gate{
		next: next, keeper: keeper, limits: limits, refusals: connect.NewErrorWriter(),
		known: make(chan struct{}, calls), anonymous: make(chan struct{}, calls), large: make(chan struct{}, largeMessages),
	}
}

func (g *gate) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	c := &call{gate: g, token: bearer(r), connection: connectionOf(r.Context()), control: http.NewResponseController(w)}
	if c.connection.surplus {
		w.Header().Set("Connection", "close")
	}
	if err := g.serve(w, r, c); err != nil {
		_ = g.refusals.Write(w, r, err) // A caller who has gone needs no answer.
	}
}

func (g *gate) serve(w http.ResponseWriter, r *http.Request, c *call) error {
	p, exists := procedures[r.URL.Path]
	if c.needs = p.needs; !p.streams {
		c.mustSendWithin(sendTimeout)
		c.mustAcceptWithin(stallTimeout + commitTimeout)
	}
	leave, err := g.admit(r.Context(), c)
	if err != nil {
		return err
	}
	defer leave()
	if err := wellFormed(r, exists); err != nil {
		return err
	}
	r = r.WithContext(context.WithValue(r.Context(), callKey{}, c))
	if p.needs == access.Append {
		r.Body = c.meter(r.Context(), r.Body)
		defer c.digested()
	} else {
		r.Body = http.MaxBytesReader(w, r.Body, queryBytes)
	}
	g.next.ServeHTTP(w, r)
	return nil
}

func wellFormed(r *http.Request, exists bool) error {
	if !exists {
		return failf(connect.CodeNotFound, "there is no such route; try %s", rpc.LogServiceStatusProcedure)
	}
	if kind := r.Header.Get("Content-Type"); r.Method == http.MethodPost && (kind == "" || strings.Contains(kind, "form") || strings.HasPrefix(kind, "text/")) {
		return failf(connect.CodeInvalidArgument, `send the header "Content-Type: application/json"`)
	}
	return nil
}

func (g *gate) admit(ctx context.Context, c *call) (leave func(), err error) {
	if c.connection.surplus {
		return nil, busyf("the replica is at its limit of %d connections (limits.connections)", g.limits.Connections)
	}
	holder, err := c.holder()
	switch {
	case err != nil:
		return g.admitStranger(ctx, c, err)
	case c.needs != anyone && !holder.Rate.Allow():
		return nil, busyf("the token %q is over its limit of %d requests a second (limits.requests_per_second)", holder.Name, g.limits.RequestsPerSecond)
	}
	if err := enter(g.known); err != nil {
		return nil, err
	}
	c.connection.calls.Add(1)
	return func() {
		c.connection.calls.Add(-1)
		<-g.known
	}, nil
}

// admitStranger paces a caller without a valid token, who may only make the open calls.
func (g *gate) admitStranger(ctx context.Context, c *call, denial error) (leave func(), err error) {
	if err := c.connection.anonymous.Wait(ctx); err != nil {
		return nil, busyf("too many calls without a valid token")
	}
	if c.needs != anyone {
		return nil, denial
	}
	c.mustSendWithin(time.Second)
	return func() { <-g.anonymous }, enter(g.anonymous)
}

func enter(places chan struct{}) error {
	select {
	case places <- struct{}{}:
		return nil
	default:
		return busyf("the replica is at its limit of %d calls at once (limits.connections)", cap(places))
	}
}

func bearer(r *http.Request) string {
	scheme, token, _ := strings.Cut(r.Header.Get("Authorization"), " ")
	if !strings.EqualFold(scheme, "Bearer") {
		return ""
	}
	return strings.TrimSpace(token)
}

func failf(code connect.Code, format string, arguments ...any) *connect.Error {
	return connect.NewError(code, fmt.Errorf(format, arguments...))
}

// busyf is a refusal that will pass, unlike that of a message that is too large.
func busyf(format string, arguments ...any) error {
	err := failf(connect.CodeResourceExhausted, format, arguments...)
	err.Meta().Set("Retry-After", "1")
	return err
}
