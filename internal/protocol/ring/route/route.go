// Package route decides by which way batches, proposals and votes travel. A way
// only carries messages, so nothing here bears on safety.
package route

import (
	"github.com/carousel-log/carousel/internal/log/cluster"
	"github.com/carousel-log/carousel/internal/log/wire"
	"github.com/carousel-log/carousel/internal/protocol/engine"
	"github.com/carousel-log/carousel/internal/protocol/outbox"
	"github.com/carousel-log/carousel/internal/protocol/ring/batches"
	"github.com/carousel-log/carousel/internal/protocol/ring/blocks"
	"github.com/carousel-log/carousel/internal/protocol/ring/broadcast"
	"github.com/carousel-log/carousel/internal/protocol/ring/evidence"
	"github.com/carousel-log/carousel/internal/protocol/ring/fetch"
	"github.com/carousel-log/carousel/internal/protocol/ring/meter"
	"github.com/carousel-log/carousel/internal/protocol/ring/pace"
	"github.com/carousel-log/carousel/internal/protocol/ring/pacemaker"
	"github.com/carousel-log/carousel/internal/protocol/ring/peers"
	"github.com/carousel-log/carousel/internal/protocol/ring/recovery"
	"github.com/carousel-log/carousel/internal/protocol/ring/succession"
)

// A Router carries messages round the ring, and over fallback links where the ring fails.
type Router struct {
	*engine.Env
	Blocks     *blocks.Tree
	Batches    *batches.Pool
	Peers      *peers.Table
	Pace       *pace.Pace
	Meter      *meter.Meter
	Guard      *recovery.Guard
	Evidence   *evidence.Set
	Outbox     *outbox.Outbox
	Fetcher    *fetch.Fetcher
	Server     *fetch.Server
	Pacemaker  *pacemaker.Pacemaker
	Succession *succession.Succession

	upstream   *broadcast.Upstream
	downstream *broadcast.Downstream
	relay      relay
	vectors    vectors
	answered   peers.Throttle
	pushers    peers.Notes[pusher]
	late       bool   // the replica's last vote missed its wave
	lapped     uint64 // how much of its own lane has been round the ring
	prompt     int    // the weight of what has lately done so without queueing long
}

// BeginEpoch lays out the new ring.
func (r *Router) BeginEpoch() {
	for _, p := range r.Peers.Linked() {
		if r.pushers.Of(p.ID).mode != broadcast.Off {
			r.noteAsked(p, broadcast.Off)
		}
	}
	r.upstream = broadcast.NewUpstream(r.Ring, r.Self.ID, r.Seated, r.Log)
	r.downstream = broadcast.NewDownstream(r.Self.ID, r.Batches.Lanes)
	r.relay, r.vectors = relay{fallback: fetch.Share{Env: r.Env}, repeats: fetch.Share{Env: r.Env}}, vectors{}
	r.lapped = 0
	for _, p := range r.Peers.Linked() {
		r.upstream.SetConnected(p.ID, true)
	}
}

// BeginConfiguration asks again for the proposals that came too early and were dropped.
func (r *Router) BeginConfiguration() {
	r.late = false
	r.Refresh()
	r.Changed()
}

// Connected starts a link afresh.
func (r *Router) Connected(p *peers.Peer) {
	r.upstream.SetConnected(p.ID, true)
	r.SendVector(p)
}

// Disconnected forgets what depended on a link.
func (r *Router) Disconnected(p *peers.Peer) {
	r.upstream.SetConnected(p.ID, false)
	r.downstream.Deactivate(p.ID)
}

// Source returns whom the replica gets the ring's traffic from, and whether that is a fallback.
func (r *Router) Source() (peer cluster.ID, fallback, found bool) { return r.upstream.Source() }

// Paused bypasses a source that floods, since nothing is read from it meanwhile. A successor that
// floods is likely bypassed in turn, and must not leave the ring only what is spare.
func (r *Router) Paused(p *peers.Peer) {
	r.downstream.Demote(p.ID, p.InDebtUntil())
	r.upstream.Exclude(p.ID, broadcast.View{Now: r.Now, Patience: r.Pace.Patience()})
}

// Delivered notes that a peer brought something new.
func (r *Router) Delivered(p *peers.Peer) { r.upstream.Delivered(p.ID) }

// Refresh makes the replica tell its source again what it lacks.
func (r *Router) Refresh() { r.upstream.Refresh() }

// ReceiveActivate starts relaying, with all that the peer says it lacks.
func (r *Router) ReceiveActivate(p *peers.Peer, message *wire.Activate) {
	if !r.Seated || message.Epoch != r.Ring.Epoch {
		r.downstream.Deactivate(p.ID)
		return
	}
	s := r.downstream.Activate(p.ID, message, r.Now)
	if s == nil {
		return
	}
	if r.Blocks.InEpoch(message.Epoch) {
		r.Succession.Help(p, &message.Vector)
	}
	if message.Committed < r.Blocks.Head().Height && !s.OwnOnly {
		r.Server.ReceiveFetchHistory(p, &wire.FetchHistory{Above: message.Committed})
	}
	s.OwedRounds = len(r.Blocks.Rounds()) > 0
}

// ReceiveDeactivate stops relaying to a peer.
func (r *Router) ReceiveDeactivate(p *peers.Peer) { r.downstream.Deactivate(p.ID) }
