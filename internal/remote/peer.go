package remote

import (
	"context"
	"crypto/tls"
	"errors"
	"io"
	"math/rand/v2"
	"net/http"
	"sync"
	"sync/atomic"
	"time"

	"connectrpc.com/connect"
	"golang.org/x/sync/semaphore"

	"github.com/carousel-log/carousel/internal/log/cluster"
	"github.com/carousel-log/carousel/internal/log/wire"
	"github.com/carousel-log/carousel/internal/rpc"
	"github.com/carousel-log/carousel/internal/settings/access"
)

const (
	connectTimeout = 10 * time.Second
	idleTimeout    = 90 * time.Second
	idleBulk       = 2 * time.Second
	// A replica that failed goes last for a while, and one that lied for longer.
	shunFailure = 10 * time.Second
	shunLie     = time.Hour
	// An answer shows for this long that a replica is fit for use.
	fitFor = time.Second
)

// A peer is the way to one member.
type peer struct {
	cluster.Member
	transport *http.Transport
	bulk      caller // see fetchBulk
	bulkSlots *semaphore.Weighted
	proof     func() rpc.ProofServiceClient
	log       func() rpc.LogServiceClient
	lot       uint64 // random; it orders replicas that serve equally well
	timings   timings

	unanswered atomic.Int64 // calls of Find since its last answer to one

	mutex        sync.Mutex
	shunnedUntil time.Time
	lied         bool
	fitUntil     time.Time
}

func newPeer(member cluster.Member, token string) *peer {
	return dial(member, token, access.PinnedTLS(member.Key))
}

// newStranger returns the way to an address whose key is not known. It is shown no token.
func newStranger(address string) *peer {
	return dial(cluster.Member{ClientAddress: address}, "", access.UnpinnedTLS())
}

func dial(member cluster.Member, token string, security *tls.Config) *peer {
	p := &peer{Member: member, lot: rand.Uint64(), transport: &http.Transport{
		DialContext: dialGathering, TLSClientConfig: security, Protocols: new(http.Protocols),
		TLSHandshakeTimeout: connectTimeout, IdleConnTimeout: idleTimeout, DisableCompression: true,
		HTTP2: &http.HTTP2Config{MaxReadFrameSize: 256 << 10, SendPingTimeout: 2 * connectTimeout, PingTimeout: connectTimeout},
	}}
	p.bulk = caller{token: token, transport: &http.Transport{
		DialContext: p.transport.DialContext, TLSClientConfig: security.Clone(), TLSHandshakeTimeout: connectTimeout,
		IdleConnTimeout: idleBulk, MaxConnsPerHost: bulkConnections, MaxIdleConnsPerHost: bulkConnections, DisableCompression: true,
	}}
	p.bulkSlots = semaphore.NewWeighted(bulkConnections)
	p.transport.Protocols.SetHTTP2(true)
	caller, url := caller{p.transport, token}, "https://"+member.ClientAddress
	options := []connect.ClientOption{connect.WithReadMaxBytes(wire.MaxMessageBytes), connect.WithAcceptCompression("gzip", nil, nil)}
	p.proof = sync.OnceValue(func() rpc.ProofServiceClient { return rpc.NewProofServiceClient(caller, url, options...) })
	p.log = sync.OnceValue(func() rpc.LogServiceClient { return rpc.NewLogServiceClient(caller, url, options...) })
	return p
}

func (p *peer) close() {
	p.transport.CloseIdleConnections()
	p.bulk.transport.CloseIdleConnections()
}

// A caller follows no redirect and uses no proxy, so a token goes to its member alone.
type caller struct {
	transport *http.Transport
	token     string
}

func (c caller) Do(request *http.Request) (*http.Response, error) {
	if c.token != "" {
		request.Header.Set("Authorization", "Bearer "+c.token)
	}
	if body, ok := request.Context().Value(outletKey{}).(io.ReadCloser); ok {
		request.Body = body
	}
	response, err := c.transport.RoundTrip(request)
	if err == nil && request.ContentLength <= 0 {
		// net/http does not watch the context while a stream's request is still open.
		context.AfterFunc(request.Context(), func() { response.Body.Close() })
	}
	return response, err
}

func (p *peer) shunned() bool {
	p.mutex.Lock()
	defer p.mutex.Unlock()
	return time.Now().Before(p.shunnedUntil)
}

// shun reports whether the failure is news.
func (p *peer) shun(err error) bool {
	p.mutex.Lock()
	defer p.mutex.Unlock()
	now, lie := time.Now(), errors.Is(err, ErrLie)
	news := now.After(p.shunnedUntil) || lie && !p.lied
	if p.fitUntil = now; lie {
		p.lied, p.shunnedUntil = true, now.Add(shunLie)
	} else if until := now.Add(shunFailure); until.After(p.shunnedUntil) {
		p.shunnedUntil = until
	}
	return news
}

func (p *peer) fit() bool {
	p.mutex.Lock()
	defer p.mutex.Unlock()
	return time.Now().Before(p.fitUntil)
}

func (p *peer) markFit() {
	p.mutex.Lock()
	defer p.mutex.Unlock()
	p.fitUntil = time.Now().Add(fitFor)
}
