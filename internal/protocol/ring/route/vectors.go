package route

import (
	"slices"
	"time"

	"github.com/carousel-log/carousel/internal/log/wire"
	"github.com/carousel-log/carousel/internal/protocol/ring/blocks"
	"github.com/carousel-log/carousel/internal/protocol/ring/pace"
	"github.com/carousel-log/carousel/internal/protocol/ring/peers"
)

// vectorInterval spaces the vectors of a busy replica, which go to its F+1
// successors in turn. Only a stall makes it tell them all at once.
const vectorInterval = 250 * time.Millisecond

// vectors says who has been told what the replica holds.
type vectors struct {
	version   uint64 // rises whenever the replica's vector changes
	changedAt time.Duration
	sent      peers.Notes[uint64] // the version that each peer has

	turn      int
	sentAt    time.Duration
	toAllAt   time.Duration
	toAll     uint64 // the version that all successors have
	reviewAt  time.Duration
	reviewing bool
}

// Changed notes that the replica's vector is no longer the same.
func (r *Router) Changed() { r.vectors.version, r.vectors.changedAt = r.vectors.version+1, r.Now }

func (r *Router) vector() wire.Vector {
	v := wire.Vector{Epoch: r.Ring.Epoch, Committed: r.Blocks.Head().Height, Lanes: r.Batches.Reach()}
	if r.Blocks.InEpoch(v.Epoch) {
		v.Current, v.Adopted = r.Blocks.State.Current, r.Blocks.State.Adopted
	}
	v.Proposed = v.Committed
	for _, round := range r.Blocks.Rounds() {
		if round.Height() == v.Proposed+1 {
			v.Proposed, v.Votes = v.Proposed+1, uint16(round.Progress(r.Ring.Quorum()))
		}
	}
	return v
}

// lacksVotes reports whether a predecessor claims more votes for a block on the ring than the replica
// has for it, or for any later one. Later proposals alone would hide a source that holds back only votes.
func (r *Router) lacksVotes(claim *wire.Vector) bool {
	claimed := r.Blocks.Round(claim.Proposed)
	if claimed == nil || claimed.Proposal.Straight || claim.Current != r.Blocks.State.Current {
		return false
	}
	return !slices.ContainsFunc(r.Blocks.Rounds(), func(round *blocks.Round) bool {
		return round.Height() >= claim.Proposed && round.Progress(r.Ring.Quorum()) >= int(claim.Votes)
	})
}

// SendVector tells a peer what the replica holds.
func (r *Router) SendVector(p *peers.Peer) {
	v := r.vector()
	v.Feeding, *r.vectors.sent.Of(p.ID) = r.downstream.Feeds(p.ID), r.vectors.version
	r.Send(p.ID, &v)
}

// SendVectors keeps the successors informed, and calls the roll.
func (r *Router) SendVectors() {
	if !r.Seated || r.Peers.Successors() == 0 {
		return
	}
	for _, p := range r.Pacemaker.CallRoll() {
		r.SendVector(p)
	}
	t, interval := &r.vectors, vectorInterval
	if t.toAll != t.version {
		r.tellAllOfStall()
	}
	if t.toAll == t.version {
		interval = pace.Heartbeat
	} else if r.Pace.Lagging() {
		interval /= 4 // so that a race soon shows who is slow
	}
	if r.Due(t.sentAt + interval) {
		t.sentAt, t.turn = r.Now, t.turn%r.Peers.Successors()+1
		r.SendVector(r.Peers.Successor(t.turn))
		// A successor that has left comes back only on hearing that the replica keeps up.
		if next := r.Peers.Successor(1); t.turn != 1 && !r.downstream.Feeds(next.ID) {
			r.SendVector(next)
		}
		r.Due(t.sentAt + interval)
	}
}

func (r *Router) tellAllOfStall() {
	t, patience := &r.vectors, r.Pace.Patience()
	stalledAt := t.changedAt + patience
	if since, waiting := r.Pacemaker.WaitingSince(); waiting {
		stalledAt = min(stalledAt, since+max(patience, r.Pace.CommitTime()*3/2))
	}
	if !r.Due(max(stalledAt, t.toAllAt+patience)) {
		return
	}
	r.Peers.EachSuccessor(func(p *peers.Peer) {
		if *t.sent.Of(p.ID) != t.version {
			r.SendVector(p)
		}
	})
	t.toAll, t.toAllAt, t.sentAt = t.version, r.Now, r.Now
}

// ReceiveVector notes what a peer says that it holds.
func (r *Router) ReceiveVector(p *peers.Peer, v *wire.Vector) {
	p.Vector = v
	r.Fetcher.Claimed(p, v.Committed)
	state := &r.Blocks.State
	sameEpoch := r.Seated && r.Blocks.InEpoch(v.Epoch) && len(v.Lanes) == r.Ring.Size()
	if sameEpoch {
		r.upstream.Heard(p.ID, v, r.Now)
		r.heardLap(p, v)
		r.vectors.reviewing = true
		r.Succession.Help(p, v)
	}
	// Whoever is behind must be heard to be helped, or hear that there is more.
	behind := v.Epoch < r.Ring.Epoch || sameEpoch && (v.Current > state.Current || v.Adopted > state.Adopted)
	if sameEpoch && r.Pacemaker.Answers(p, v) || behind && r.answered.Allow(p.ID, r.Now, r.Pace.Patience()) {
		r.SendVector(p)
	}
}
