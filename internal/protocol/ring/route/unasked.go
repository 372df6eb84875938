package route

import (
	"time"

	"github.com/carousel-log/carousel/internal/log/wire"
	"github.com/carousel-log/carousel/internal/protocol/ring/broadcast"
	"github.com/carousel-log/carousel/internal/protocol/ring/peers"
)

// The paper's attack fills a replica's link with batches that it did not ask for. Each may well be valid
// and new. A pusher can also get itself asked now and then, so one request must not excuse all that follows.

const (
	// A peer that pushes batches has no link for firstBar, which doubles each time up to longestBar.
	firstBar, longestBar = 10 * time.Second, 160 * time.Second
	// All that may be faulty together get one part in unaskedShare of a slow link, and unaskedBurst of it at once.
	unaskedShare = 25
	unaskedBurst = time.Second / 2
	// largeInFlight is how many batches, of any size, a source may have begun when it hears that it should stop.
	largeInFlight = 2
)

// A pusher is a peer, as one that may send more than it was asked for.
type pusher struct {
	mode        broadcast.Mode
	fedUntil    time.Duration // when what it relayed as the source, or on trial, has mostly come
	tail        int           // the bytes of it that may come later still, over a crowded link
	large       int           // and how many batches beyond those
	barredFor   time.Duration // the last time
	barredUntil time.Duration
	debtUntil   time.Duration // when it will have earned back its use of the link
}

// noteAsked notes what a predecessor has been told to relay.
func (r *Router) noteAsked(p *peers.Peer, mode broadcast.Mode) {
	r.Fetcher.Welcome(p)
	u := r.pushers.Of(p.ID)
	if u.mode == broadcast.Full && mode != broadcast.Full {
		u.fedUntil, u.large = r.Now+r.Pace.Patience()+unaskedBurst, largeInFlight
		u.tail = r.Meter.RingRate() // a second of it
	}
	u.mode = mode
}

// expectCopy lets a bypassed predecessor send a batch of its own once more. Another way may have brought it first.
func (r *Router) expectCopy(held *broadcast.Held) {
	if u := r.pushers.Of(held.Origin); u.mode == broadcast.Own {
		u.tail = min(u.tail+int(held.Location.Size), broadcast.MaxLineWeight)
	}
}

// checkAsked sets a batch that did not come straight against what its sender was asked for, and bars one that pushes.
func (r *Router) checkAsked(p *peers.Peer, batch *wire.Batch, kept bool) {
	mode, u, bytes := r.upstream.Asked(p.ID), r.pushers.Of(p.ID), len(batch.Bytes())
	switch {
	case mode == broadcast.Full, mode == broadcast.Own && batch.Origin == p.ID && kept, r.Now < u.fedUntil:
	case r.Fetcher.Answers(p, batch):
	case mode == broadcast.Off && r.Now >= p.WelcomeUntil:
		r.bar(p)
	case u.tail >= bytes:
		u.tail -= bytes
	case u.large > 0:
		u.large--
	case r.Pace.SlowLinks() && r.overran(u, bytes):
		r.bar(p)
	}
}

// overran charges a peer for the link's time, and reports whether it was already in debt: one batch, however
// large, proves nothing. Where links are fast, its budget of work runs out first.
func (r *Router) overran(u *pusher, bytes int) bool {
	share := time.Duration(unaskedShare * max(1, r.Ring.Faulty()))
	if u.debtUntil > r.Now+unaskedShare*unaskedBurst {
		return true
	}
	u.debtUntil = max(u.debtUntil, r.Now) + share*r.Pace.Transmit(bytes)
	return false
}

// bar ends a pusher's link. What it has queued goes with that, so a correct peer that was late is barred only once.
func (r *Router) bar(p *peers.Peer) {
	u := r.pushers.Of(p.ID)
	if r.Now < u.barredUntil {
		return
	} else if r.Now > u.barredUntil+longestBar {
		u.barredFor = 0
	}
	u.barredFor = min(max(firstBar, 2*u.barredFor), longestBar)
	u.barredUntil = r.Now + u.barredFor
	r.Log.Warn("barred a member that sends batches unasked", "member", p.ID, "for", u.barredFor)
	r.Bar(p.ID, u.barredFor)
}
