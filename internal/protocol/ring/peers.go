package ring

import (
	"slices"
	"time"

	"github.com/carousel-log/carousel/internal/log/cluster"
	"github.com/carousel-log/carousel/internal/log/wire"
)

// A peer is what a replica knows of one link. Nothing in it is signed.
type peer struct {
	id                 cluster.ID
	connected, refused bool
	wasUp              bool

	vector      *wire.Vector // its latest
	sentVersion uint64       // of the last vector sent to it

	claimed    uint64        // the committed height that it claims
	lead       uint64        // a claim that the replica has not reached,
	leadSince  time.Duration // and since when
	oldest     uint64        // the lowest height that it keeps
	inFlight   int           // batches asked of it
	shunned    time.Duration // until when it is not asked, having failed to answer
	welcome    time.Duration // until when batches that it was asked for may still come
	pieces     []wire.Piece  // that it asked for; at most wire.MaxFetchPieces
	debt       time.Duration // until when its past messages have used up its allowance
	helpedAt   time.Duration
	answeredAt time.Duration
	promotedAt time.Duration
}

// allow reports whether interval has passed since last, and if so restarts it.
func (*peer) allow(last *time.Duration, now, interval time.Duration) bool {
	if *last != 0 && now-*last < interval {
		return false
	}
	*last = now
	return true
}

// peers holds one peer for each member that was ever heard of.
type peers struct {
	byID      map[cluster.ID]*peer
	connected []*peer // by ID, so that sending has a fixed order
	turn      int
}

func (ps *peers) get(id cluster.ID) *peer {
	p := ps.byID[id]
	if p == nil {
		if p = (&peer{id: id}); ps.byID == nil {
			ps.byID = map[cluster.ID]*peer{}
		}
		ps.byID[id] = p
	}
	return p
}

// rotate returns the next connected peer that suits, taking them in turn.
func (ps *peers) rotate(suits func(*peer) bool) *peer {
	for range ps.connected {
		ps.turn = (ps.turn + 1) % len(ps.connected)
		if p := ps.connected[ps.turn]; suits(p) {
			return p
		}
	}
	return nil
}

// Connected starts a link afresh, and sends again all that the peer may have missed.
func (r *Engine) Connected(id cluster.ID) {
	r.Disconnected(id, false)
	p := r.peers.get(id)
	p.connected, p.wasUp = true, true
	place, _ := slices.BinarySearchFunc(r.peers.connected, id, func(p *peer, id cluster.ID) int { return int(p.id) - int(id) })
	r.peers.connected = slices.Insert(r.peers.connected, place, p)
	r.noteLink(p)
	r.sendVector(p)
	r.repeatTo(p)
	for _, evidence := range r.evidence {
		r.host.Send(id, evidence)
	}
}

// Disconnected forgets what depended on a link.
func (r *Engine) Disconnected(id cluster.ID, refused bool) {
	r.now = r.host.Now()
	p := r.peers.get(id)
	if p.refused = refused; !p.connected {
		return
	}
	p.connected, p.vector, p.claimed, p.lead, p.oldest, p.pieces = false, nil, 0, 0, 0, nil
	r.peers.connected = slices.DeleteFunc(r.peers.connected, func(other *peer) bool { return other == p })
	r.noteLink(p)
	r.downstream.Deactivate(id)
	r.fetching.reviewAt = 0
}

// noteLink tells the epoch that a link came up or went down.
func (r *Engine) noteLink(p *peer) {
	r.upstream.SetConnected(p.id, p.connected)
	switch {
	case !r.isVoter(p):
	case p.connected:
		r.votersUp++
	default:
		r.votersUp--
	}
}

// missing returns the other voters that have no link.
func (r *Engine) missing() (missing []cluster.ID) {
	for _, seat := range r.ring.Seats {
		if p := r.peers.byID[seat.ID]; (p == nil || !p.connected) && seat.Key != r.self.Key {
			missing = append(missing, seat.ID)
		}
	}
	return missing
}

// sendToVoters sends a message to every other voter.
func (r *Engine) sendToVoters(message wire.Message) {
	for _, p := range r.peers.connected {
		if r.isVoter(p) {
			r.host.Send(p.id, message)
		}
	}
}

// A peer's messages use up time, roughly what they may cost to handle, and it
// earns that back as time passes. One that runs far into debt is not read for a
// while, so a flood takes a bounded share of the replica.
const (
	allowance   = 2 * time.Second
	forgeryCost = 200 * time.Millisecond
)

func cost(message wire.Message) time.Duration {
	switch message.(type) {
	case *wire.Batch, *wire.Votes, *wire.Proposal:
		return 0 // they come at the ring's pace, and are charged if they are useless
	case *wire.Announcement, *wire.Reports, *wire.Activate, *wire.Change:
		return 10 * time.Millisecond
	case *wire.Complaints:
		return 2 * time.Millisecond
	}
	return 200 * time.Microsecond
}

// charge reports whether the peer is still within its allowance.
func (r *Engine) charge(p *peer, cost time.Duration) bool {
	if cost == 0 {
		return true
	}
	if p.debt = min(max(p.debt, r.now)+cost, r.now+2*allowance); p.debt <= r.now+allowance {
		return true
	}
	r.log.Debug("paused a peer that floods", "peer", p.id)
	r.host.Pause(p.id, allowance)
	return false
}
