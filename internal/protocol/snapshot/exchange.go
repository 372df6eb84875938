// Package snapshot brings a replica a state that F+1 voters vouch for, when the
// entries that led to it are no longer kept.
//
// Replicas are at different positions, so the one in need names a position just
// ahead of them. Each makes an image as it gets there, and offers its manifest.
// Once F+1 manifests are equal, the pieces come from all who offered that one.
//
// An Exchange does this for any state, and a Service for the ledger. Like an
// engine, neither has a goroutine, socket, clock or source of chance.
package snapshot

import (
	"log/slog"
	"time"

	"github.com/carousel-log/carousel/internal/log/cluster"
	"github.com/carousel-log/carousel/internal/log/wire"
	"github.com/carousel-log/carousel/internal/protocol/engine"
)

const (
	// Poll is how often a replica in need repeats its questions. Nothing else makes up for a lost message.
	Poll = 250 * time.Millisecond
	// silence is how long things are kept for a peer that has stopped asking.
	silence = 30 * time.Second
)

// A Host is the part of an engine.Host that snapshots need.
type Host interface {
	Now() time.Duration
	Send(to cluster.ID, message wire.Message)
}

// An Exchange serves images of one kind of state, and fetches one when told to.
// Its host calls one method at a time.
type Exchange struct {
	host  Host
	topic wire.Topic
	self  cluster.ID
	log   *slog.Logger
	ring  *cluster.Ring

	position uint64
	orders   []*order // one for each peer that ever asked
	search   *search  // nil unless an image is needed
	rounds   uint64   // begun by all searches together

	work time.Duration // that the last message has caused, with its answers
}

// NewExchange returns an exchange whose messages have that topic.
func NewExchange(host Host, topic wire.Topic, self cluster.ID, ring *cluster.Ring, log *slog.Logger) *Exchange {
	return &Exchange{host: host, topic: topic, self: self, ring: ring, log: log}
}

// Receive takes the body of a peer's message, and keeps none of its bytes. It
// returns the work to charge the peer, which is none for a piece that was lacking.
func (e *Exchange) Receive(from cluster.ID, body []byte) (work time.Duration) {
	e.work = cost(body)
	if m, err := decode(body); err == nil {
		e.handle(from, m)
	}
	return e.work
}

// cost is the work of sending or receiving a message.
func cost(body []byte) time.Duration { return engine.MessageCost + engine.BytesCost(len(body)) }

func (e *Exchange) handle(from cluster.ID, m message) {
	switch m := m.(type) {
	case *ask:
		e.receiveAsk(from, m)
	case *fetch:
		e.receiveFetch(from, m)
	case *offer:
		if e.search != nil {
			e.search.receiveOffer(from, m)
		}
	case *piece:
		if s := e.search; s != nil && s.transfer != nil && m.round == s.ask.round {
			lacked := s.transfer.lacking[m.number]
			if s.transfer.receivePiece(from, m); lacked && !s.transfer.lacking[m.number] {
				e.work = 0
			}
		}
	}
}

// Step does what is due, given the latest members. It must run every Poll, and
// soon after Receive. The result is nil until the image that Seek asked for is
// whole. An error is the sink's. Either ends the search.
func (e *Exchange) Step(ring *cluster.Ring) (fetched *Fetched, err error) {
	e.ring = ring
	if e.expireOrders(); e.search == nil {
		return nil, nil
	}
	if fetched, err = e.search.step(); fetched != nil || err != nil {
		e.StopSeeking()
	}
	return fetched, err
}

func (e *Exchange) send(to cluster.ID, m message) {
	body := encode(m)
	e.work += cost(body)
	e.host.Send(to, &wire.Extension{Topic: e.topic, Body: body})
}

func (e *Exchange) broadcast(m message) {
	extension := &wire.Extension{Topic: e.topic, Body: encode(m)}
	for _, member := range e.ring.Members {
		if member.ID != e.self {
			e.host.Send(member.ID, extension)
		}
	}
}
