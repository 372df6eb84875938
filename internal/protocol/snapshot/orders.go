package snapshot

import (
	"slices"
	"time"

	"github.com/carousel-log/carousel/internal/log/cluster"
)

const (
	// After an image, its peer waits for the next one: at least minRest, and so
	// long that F peers together take a bounded share of the replica's time.
	minRest   = 2 * Poll
	restShare = 4
	// A peer may fetch each piece this many times, on average.
	fetchesPerPiece = 4
)

// An order is what one peer has asked for.
type order struct {
	ask
	peer    cluster.ID
	heardAt time.Duration

	waiting   bool // for the target
	making    bool // its image
	makingAt  time.Duration
	restUntil time.Duration
	image     *Image
	fetches   int // that are left
}

func (e *Exchange) orderOf(peer cluster.ID) *order {
	i := slices.IndexFunc(e.orders, func(o *order) bool { return o.peer == peer })
	if i < 0 {
		i, e.orders = len(e.orders), append(e.orders, &order{peer: peer})
	}
	e.orders[i].heardAt = e.host.Now()
	return e.orders[i]
}

func (o *order) replace(a ask) { o.ask, o.waiting, o.making, o.image = a, a.round != 0, false, nil }

func (e *Exchange) receiveAsk(from cluster.ID, a *ask) {
	o := e.orderOf(from)
	if o.ask != *a {
		o.replace(*a)
	}
	e.sendOffer(o)
}

func (e *Exchange) sendOffer(o *order) {
	answer := &offer{round: o.round, position: e.position, making: o.making || o.image != nil && !o.image.hashed()}
	if o.image != nil && o.image.hashed() {
		answer.manifest, answer.certificate = &o.image.Manifest, o.image.certificate
	}
	e.send(o.peer, answer)
}

func (e *Exchange) receiveFetch(from cluster.ID, f *fetch) {
	o := e.orderOf(from)
	if o.image == nil || !o.image.hashed() || f.round != o.round || f.number != tableNumber && f.number >= o.image.pieces() {
		return
	}
	data, err := o.image.table, error(nil)
	if f.number != tableNumber {
		data, err = o.image.piece(f.number)
	}
	if err != nil {
		e.log.Warn("cannot read a snapshot for another replica", "peer", from, "cause", err)
	} else {
		e.send(from, &piece{*f, data})
	}
	if o.fetches--; o.fetches == 0 || err != nil {
		o.image = nil
	}
}

func (e *Exchange) expireOrders() {
	for _, o := range e.orders {
		if o.round != 0 && e.host.Now() > o.heardAt+silence {
			o.replace(ask{})
		}
	}
}

// Reach notes where the state is, and reports whether a peer wants its image. If
// so, Provide must follow before the state moves on.
func (e *Exchange) Reach(position uint64) (wanted bool) {
	e.position = position
	for _, o := range e.orders {
		if !o.waiting || position < o.target {
			continue
		}
		now := e.host.Now()
		o.making, o.makingAt = now >= o.restUntil, now
		o.waiting, wanted = !o.making && position == o.target, wanted || o.making
	}
	return wanted
}

// Provide offers the image that Reach asked for. It is nil if none could be made.
func (e *Exchange) Provide(image *Image) {
	for _, o := range e.orders {
		now := e.host.Now()
		if o.makingAt != 0 && o.restUntil <= o.makingAt { // also if it has changed its order meanwhile
			o.restUntil = now + max(minRest, (now-o.makingAt)*restShare*time.Duration(e.ring.Faulty()+1))
		}
		if o.making {
			if o.making, o.image = false, image; image != nil {
				o.fetches = fetchesPerPiece * int(image.pieces()+1)
			}
			e.sendOffer(o)
		}
	}
}

// Offers reports whether a peer may still fetch from an image.
func (e *Exchange) Offers(image *Image) bool {
	return slices.ContainsFunc(e.orders, func(o *order) bool { return o.image == image })
}

func (e *Exchange) withdraw(image *Image) {
	for _, o := range e.orders {
		if o.image == image {
			o.image = nil
		}
	}
}
