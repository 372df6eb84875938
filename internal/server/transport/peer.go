package transport

import (
	"context"
	"errors"
	"math/rand/v2"
	"sync"
	"sync/atomic"
	"syscall"
	"time"

	"github.com/carousel-log/carousel/internal/base/sign"
	"github.com/carousel-log/carousel/internal/base/wait"
	"github.com/carousel-log/carousel/internal/log/cluster"
)

const (
	firstBackoff = 20 * time.Millisecond
	// silentBackoff caps the wait after a dial that got no answer, since nobody
	// is told when a partition heals.
	silentBackoff = time.Second
	// refusedBackoff caps the wait after a refusal: that peer dials when it is back.
	refusedBackoff = 5 * time.Second
	// steadyLife is how long a link must last to earn an immediate redial.
	steadyLife = 500 * time.Millisecond
	// startupQuiet is how long after the last new link a large cluster may still be starting.
	startupQuiet = 2 * time.Second
	// patience is how long a peer may be out of reach before the log says so.
	patience = 30 * time.Second
)

var errReplaced = errors.New("a newer link took its place")

// A peer is another member, with at most one link.
type peer struct {
	mesh        *Mesh
	id          cluster.ID
	open        atomic.Pointer[link] // takes messages
	pausedUntil atomic.Pointer[time.Time]
	turn        sync.Mutex // held by whoever calls the handler

	mutex       sync.Mutex
	member      cluster.Member // zero once it is removed
	chosen      *link          // open, or about to be
	barredUntil time.Time
	stopDialing context.CancelFunc
}

// update gives the peer its key and address, and dials it after delay if either is new.
func (p *peer) update(member cluster.Member, delay time.Duration) {
	p.mutex.Lock()
	defer p.mutex.Unlock()
	before := p.member
	p.member = member
	switch {
	case p.chosen != nil && before.Key != member.Key:
		p.chosen.fail(errors.New("the member has another key now"))
	case p.chosen == nil && (before.Key != member.Key || before.PeerAddress != member.PeerAddress):
		p.startDialing(delay)
	}
}

func (p *peer) remove() {
	p.mutex.Lock()
	defer p.mutex.Unlock()
	p.member = cluster.Member{}
	p.stopDialing()
	if p.chosen != nil {
		p.chosen.fail(errors.New("it is no longer a member"))
	}
}

func (p *peer) reset() {
	p.mutex.Lock()
	defer p.mutex.Unlock()
	if p.chosen != nil {
		p.chosen.fail(errors.New("the replica has stopped its engine"))
	} else if p.member != (cluster.Member{}) {
		p.startDialing(0)
	}
}

func (p *peer) bar(span time.Duration) {
	p.mutex.Lock()
	defer p.mutex.Unlock()
	if p.barredUntil = time.Now().Add(span); p.chosen != nil {
		p.chosen.fail(errors.New("it sends what it was not asked for"))
	}
}

func (p *peer) barred() bool {
	p.mutex.Lock()
	defer p.mutex.Unlock()
	return time.Now().Before(p.barredUntil)
}

func (p *peer) holds(key sign.PublicKey) bool {
	p.mutex.Lock()
	defer p.mutex.Unlock()
	return p.member.Key == key
}

// startDialing needs the mutex.
func (p *peer) startDialing(delay time.Duration) {
	if p.stopDialing != nil {
		p.stopDialing()
	}
	ctx, cancel := context.WithCancel(p.mesh.context)
	if p.stopDialing = cancel; p.mesh.suspended.Load() {
		return
	}
	member, delay := p.member, max(delay, time.Until(p.barredUntil))
	p.mesh.tasks.Go(func() { p.keepDialing(ctx, member, delay) })
}

// keepDialing runs until ctx ends, which it does when either side has made a link.
func (p *peer) keepDialing(ctx context.Context, member cluster.Member, delay time.Duration) {
	began, logged, wasRefused := time.Now(), false, false
	// While many links are coming up, the other side's dial is likely waiting for its turn.
	for quiet := delay; quiet > steadyLife && !p.mesh.chooses(member.Key) && time.Since(began) < patience && wait.For(ctx, quiet) == nil; delay = 0 {
		quiet = time.Until(p.mesh.linkedAt.Load().Add(startupQuiet))
	}
	for backoff := firstBackoff; wait.For(ctx, delay) == nil; backoff = min(2*backoff, refusedBackoff) {
		err := p.mesh.dial(ctx, p, member)
		if ctx.Err() != nil {
			return
		}
		refused, rejected := errors.Is(err, syscall.ECONNREFUSED), errors.Is(err, errRejected)
		if refused != wasRefused {
			wasRefused = p.reportRefusal(ctx, refused) && refused
		}
		if !logged && (rejected || time.Since(began) > patience) {
			logged = true
			p.mesh.Logger.Warn("cannot link with a member", "member", p.id, "address", member.PeerAddress, "cause", err)
		}
		if delay = backoff; !refused && !rejected {
			delay = min(delay, silentBackoff)
		}
		delay -= rand.N(delay / 2)
	}
}

// reportRefusal reports whether the handler was told: it is not if a link came up meanwhile.
func (p *peer) reportRefusal(ctx context.Context, refused bool) bool {
	if !p.turn.TryLock() {
		return false
	}
	defer p.turn.Unlock()
	if ctx.Err() == nil {
		p.mesh.Handler.Disconnected(p.id, refused)
	}
	return true
}

// adopt makes l the peer's link, unless the key is no longer the peer's or keep
// prefers the present link.
func (p *peer) adopt(l *link, key sign.PublicKey, keep func(present *link) bool) bool {
	p.mutex.Lock()
	defer p.mutex.Unlock()
	if p.member.Key != key || p.mesh.suspended.Load() || time.Now().Before(p.barredUntil) || p.chosen != nil && keep(p.chosen) {
		return false
	}
	if p.chosen != nil {
		p.chosen.fail(errReplaced)
	}
	if l.serial == 0 {
		l.serial = p.mesh.serial.Add(1)
	}
	p.chosen = l
	p.stopDialing()
	return true
}

// serve runs an adopted link to its end, after the link before it has ended.
func (p *peer) serve(l *link) {
	began := time.Now()
	p.turn.Lock()
	if l.context.Err() == nil {
		p.open.Store(l)
		p.mesh.Handler.Connected(p.id)
		l.fail(l.read())
		p.open.Store(nil)
		p.mesh.losses.Add(1)
		p.mesh.Handler.Disconnected(p.id, false)
	}
	p.turn.Unlock()
	l.logEnd()

	p.mutex.Lock()
	defer p.mutex.Unlock()
	if p.chosen != l {
		return
	}
	if p.chosen = nil; p.member != (cluster.Member{}) {
		p.startDialing(max(0, steadyLife-time.Since(began)))
	}
}
