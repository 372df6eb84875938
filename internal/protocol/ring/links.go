package ring

import (
	"time"

	"github.com/carousel-log/carousel/internal/log/cluster"
	"github.com/carousel-log/carousel/internal/protocol/ring/peers"
)

// linkCost is the work of a TLS handshake, and of what a new link is sent.
const linkCost = time.Millisecond

// Connected starts a link afresh, and sends again all that the peer may have missed.
func (e *Engine) Connected(id cluster.ID) {
	e.Disconnected(id, false)
	p := e.Peers.Get(id)
	e.Peers.Connect(p)
	e.Router.Connected(p)
	e.repeatTo(p)
	e.Evidence.SendTo(p)
	e.Peers.Charge(p, linkCost)
}

// Disconnected forgets what depended on a link.
func (e *Engine) Disconnected(id cluster.ID, refused bool) {
	e.tick()
	p := e.Peers.Get(id)
	if p.Refused = refused; !p.Connected {
		return
	}
	e.Peers.Disconnect(p)
	e.Router.Disconnected(p)
	e.Fetcher.Disconnected(p)
	e.Server.Disconnected(p)
	e.Pacemaker.Disconnected(p)
}

// Charge implements engine.Charger.
func (e *Engine) Charge(id cluster.ID, work time.Duration) {
	e.tick()
	e.Peers.Charge(e.Peers.Get(id), work)
}

// watchSequencer also sends again what a stalled replica's peers may have missed.
func (e *Engine) watchSequencer() {
	if repeat := e.Pacemaker.Watch(); !repeat {
		return
	}
	e.env.Log.Debug("repeated what may have been lost")
	e.Router.Refresh()
	for _, p := range e.Peers.Linked() {
		e.repeatTo(p)
	}
}

func (e *Engine) repeatTo(p *peers.Peer) {
	if !e.env.Seated || !e.Peers.IsVoter(p) {
		return
	}
	if e.Pacemaker.RepeatTo(p); p.ID == e.Blocks.Sequencer() {
		e.Succession.SendReport()
		e.Router.RepeatVotes()
	}
}
