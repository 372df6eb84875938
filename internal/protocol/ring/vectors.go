package ring

import (
	"time"

	"github.com/carousel-log/carousel/internal/log/cluster"
	"github.com/carousel-log/carousel/internal/log/wire"
	"github.com/carousel-log/carousel/internal/protocol/ring/broadcast"
)

// vectorInterval spaces the vectors of a busy replica, which go to its F+1
// successors in turn. Only a stall makes it tell them all at once.
const vectorInterval = 250 * time.Millisecond

type vectorTimes struct {
	turn      int
	sentAt    time.Duration
	toAllAt   time.Duration
	toAll     uint64 // the version that all successors have
	reviewAt  time.Duration
	reviewing bool
	relayedAt time.Duration // when the first subscriber last got a batch
}

func (r *Engine) vector() wire.Vector {
	v := wire.Vector{Epoch: r.ring.Epoch, Committed: r.ledger.Head().ID.Height, Lanes: r.lanes.Reach()}
	if r.inEpoch(v.Epoch) {
		v.Current, v.Adopted = r.state.Current, r.state.Adopted
	}
	v.Proposed = v.Committed
	for _, held := range r.term.rounds {
		if held.ballot.Block.Height == v.Proposed+1 {
			v.Proposed, v.Votes = v.Proposed+1, uint16(min(held.tally.Count(), r.ring.Quorum()))
		}
	}
	return v
}

func (r *Engine) sendVector(p *peer) {
	v := r.vector()
	v.Feeding, p.sentVersion = r.downstream.Feeds(p.id), r.version
	r.host.Send(p.id, &v)
}

func (r *Engine) successors() int { return min(r.ring.Faulty()+1, r.ring.Size()-1) }

func (r *Engine) successor(distance int) *peer {
	position, _ := r.ring.Position(r.self.ID)
	return r.peers.get(r.ring.At(position + distance))
}

func (r *Engine) eachSuccessor(do func(*peer)) {
	for distance := 1; distance <= r.successors(); distance++ {
		if p := r.successor(distance); p.connected {
			do(p)
		}
	}
}

func (r *Engine) sendVectors() {
	if !r.seated || r.successors() == 0 {
		return
	}
	t, patience := &r.vectors, r.pace.patience()
	if t.toAll != r.version {
		stalledAt := r.changedAt + patience
		if since, waiting := r.waitingSince(); waiting {
			stalledAt = min(stalledAt, since+max(patience, r.pace.commitTime*3/2))
		}
		if r.due(max(stalledAt, t.toAllAt+patience)) {
			r.eachSuccessor(func(p *peer) {
				if p.sentVersion != r.version {
					r.sendVector(p)
				}
			})
			t.toAll, t.toAllAt, t.sentAt = r.version, r.now, r.now
		}
	}
	interval := vectorInterval
	if t.toAll == r.version {
		interval = heartbeat
	}
	if r.due(t.sentAt + interval) {
		t.sentAt, t.turn = r.now, t.turn%r.successors()+1
		r.sendVector(r.successor(t.turn))
		// A successor that has left comes back only on hearing that the replica keeps up.
		if next := r.successor(1); t.turn != 1 && !r.downstream.Feeds(next.id) {
			r.sendVector(next)
		}
		r.due(t.sentAt + interval)
	}
}

func (r *Engine) receiveVector(p *peer, v *wire.Vector) {
	p.vector = v
	r.noteClaim(p, v.Committed)
	sameEpoch := r.seated && r.inEpoch(v.Epoch) && len(v.Lanes) == r.ring.Size()
	if sameEpoch {
		r.upstream.Heard(p.id, v, r.now)
		r.vectors.reviewing = true
		r.help(p, v)
	}
	// Whoever is behind must be heard to be helped, or hear that there is more.
	if (v.Epoch < r.ring.Epoch || sameEpoch && (v.Current > r.state.Current || v.Adopted > r.state.Adopted)) &&
		p.allow(&p.answeredAt, r.now, r.pace.patience()) {
		r.sendVector(p)
	}
}

// help hands a peer what it needs to reach the replica's configuration.
func (r *Engine) help(p *peer, v *wire.Vector) {
	var message wire.Message
	switch {
	case r.term.announcement != nil && v.Adopted < r.state.Adopted && v.Current <= r.state.Current:
		message = r.term.announcement
	case v.Current < r.complaints.Reached():
		message = r.complaints.Proof()
	}
	if message != nil && p.allow(&p.helpedAt, r.now, r.pace.patience()) {
		r.log.Debug("helped a peer into the configuration", "peer", p.id)
		r.host.Send(p.id, message)
	}
}

// receiveActivate starts relaying, with all that the peer says it lacks.
func (r *Engine) receiveActivate(p *peer, message *wire.Activate) {
	if !r.seated || message.Epoch != r.ring.Epoch {
		r.downstream.Deactivate(p.id)
		return
	}
	s := r.downstream.Activate(p.id, message, r.now)
	if s == nil {
		return
	}
	if r.inEpoch(message.Epoch) {
		r.help(p, &message.Vector)
	}
	if head := r.ledger.Head().ID.Height; message.Committed < head && !s.OwnOnly {
		r.serveHistory(p, &wire.FetchHistory{Above: message.Committed})
	}
	for _, held := range r.term.rounds {
		r.relayProposal(s, held)
		if held.passed {
			r.sendVotes(s, held, held.tally.All())
		}
	}
}

// reviewUpstream checks the predecessors' claims a few times for each patience,
// and tells them of any change.
func (r *Engine) reviewUpstream() {
	t, patience := &r.vectors, r.pace.patience()
	paused := r.catchingUp()
	if _, _, found := r.upstream.Source(); r.seated && !paused && (!found || t.reviewing && r.due(t.reviewAt)) {
		mine := r.vector()
		forked := func(position int) bool { return r.convicted(r.ring.At(position)) }
		t.reviewing = r.upstream.Review(broadcast.View{
			Now: r.now, Patience: patience, Backlog: r.backlog(), Committed: mine.Committed,
			Covers: func(claim *wire.Vector) bool { return broadcast.Covers(&mine, claim, forked) },
		})
		if t.reviewAt = r.now + patience/4; t.reviewing {
			r.due(t.reviewAt)
		}
	}
	again := r.upstream.Ask(r.now, patience, paused, func(id cluster.ID, mode broadcast.Mode) {
		r.peers.get(id).welcome = r.now + welcomeTime + r.pace.timeout()
		if mode == broadcast.Off {
			r.host.Send(id, &wire.Deactivate{})
		} else {
			r.host.Send(id, &wire.Activate{Vector: r.vector(), OwnOnly: mode == broadcast.Own})
		}
	})
	if again {
		r.due(r.now + patience/4)
	}
}
