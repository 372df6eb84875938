package broadcast

import (
	"log/slog"
	"time"

	"github.com/carousel-log/carousel/internal/log/cluster"
	"github.com/carousel-log/carousel/internal/log/wire"
	"github.com/carousel-log/carousel/internal/protocol/ring/pace"
)

// A Mode is what a replica asks of a predecessor.
type Mode uint8

// The modes.
const (
	Off Mode = iota
	Own      // a bypassed predecessor still hands over what it signs
	Full
)

type predecessor struct {
	id        cluster.ID
	connected bool
	asked     Mode
	askedAt   time.Duration
	refresh   bool // what was asked must be asked again

	latest    *wire.Vector
	heardAt   time.Duration
	claim     *wire.Vector // the oldest of its vectors that the replica has not caught up with
	claimedAt time.Duration
	delivered int // news since the trial began

	triedAt   time.Duration
	strikes   int
	skipUntil time.Duration
	outrun    bool // it sits out for being slow, and not for a false claim
}

// Upstream picks which of the F+1 predecessors a replica gets the ring's traffic
// from. It trusts no vector: a predecessor that has long claimed more than the
// source delivers gets a trial beside it, and takes over only by delivering.
type Upstream struct {
	predecessors []*predecessor // nearest first
	source       *predecessor
	trial        *predecessor
	chosenAt     time.Duration // when a trial last changed the source
	winner       *predecessor  // of that trial, until it has had another
	returnedAt   time.Duration // when the replica last went back to a nearer predecessor
	queue        pace.Episode  // in which overdue claims have looked like a queue
	log          *slog.Logger
}

// NewUpstream returns the upstream of a replica, which is empty unless it votes.
func NewUpstream(ring *cluster.Ring, self cluster.ID, seated bool, log *slog.Logger) *Upstream {
	u := &Upstream{log: log}
	position, _ := ring.Position(self)
	for back := 1; seated && back <= min(ring.Faulty()+1, ring.Size()-1); back++ {
		u.predecessors = append(u.predecessors, &predecessor{id: ring.At(position - back)})
	}
	return u
}

func (u *Upstream) find(peer cluster.ID) *predecessor {
	for _, p := range u.predecessors {
		if p.id == peer {
			return p
		}
	}
	return &predecessor{} // what is noted about any other peer is dropped
}

// Source returns whom the replica relies on, and whether that is a fallback.
func (u *Upstream) Source() (peer cluster.ID, fallback, found bool) {
	if u.source == nil {
		return 0, false, false
	}
	return u.source.id, u.source != u.predecessors[0], true
}

// Asked returns what the replica has asked of a peer.
func (u *Upstream) Asked(peer cluster.ID) Mode { return u.find(peer).asked }

// SetConnected notes that a link came up or went down. Either way it starts inactive.
func (u *Upstream) SetConnected(peer cluster.ID, connected bool) {
	p := u.find(peer)
	p.connected, p.asked, p.latest, p.claim = connected, Off, nil, nil
	if u.trial == p {
		u.trial = nil
	}
	if u.source == p && !connected {
		u.source = nil
	}
}

// Heard notes a vector of this epoch.
func (u *Upstream) Heard(peer cluster.ID, vector *wire.Vector, now time.Duration) {
	p := u.find(peer)
	if p.latest, p.heardAt = vector, now; p.claim == nil {
		p.claim, p.claimedAt = vector, now
	}
	p.refresh = p.refresh || p.asked == Full && !vector.Feeding
}

// Exclude stops relying on a predecessor that the replica does not read for now.
func (u *Upstream) Exclude(peer cluster.ID, view View) {
	if p := u.find(peer); p == u.source {
		p.skip(view)
		u.source, u.chosenAt = nil, view.Now
	}
}

// Delivered notes that a peer brought something new.
func (u *Upstream) Delivered(peer cluster.ID) { u.find(peer).delivered++ }

// Refresh makes the replica say again what it lacks, since it had to drop something.
func (u *Upstream) Refresh() {
	for _, p := range u.predecessors {
		p.refresh = p.asked != Off
	}
}

// A View is what Review needs to know of the replica.
type View struct {
	Now, Patience time.Duration
	// Backlog is how much longer than that a claim may take, since a source that delivers may have a queue.
	Backlog time.Duration
	// Lead is set while commits are too slow. The source is then raced by any predecessor
	// that is this far ahead of it, for each seat between them.
	Lead      time.Duration
	Committed uint64
	// Loaded says that the ring carries so much that a fallback link, which only gets what is spare, may be slower than a late source.
	Loaded bool
	// Covers reports whether the replica has all that a vector claims.
	Covers func(*wire.Vector) bool
	// Queued is set while the source of a loaded ring delivers. It reports whether all
	// that the replica lacks of a vector may simply be waiting for its turn.
	Queued func(*wire.Vector) bool
}

// Review picks the source. It reports whether it should run again soon even if
// nothing happens.
func (u *Upstream) Review(view View) (busy bool) {
	if u.trial != nil {
		u.judgeTrial(view)
	}
	u.preferNearest(view)
	for _, p := range u.predecessors {
		if p.claim != nil && p != u.trial && view.Covers(p.claim) {
			if p.claim, p.claimedAt = p.latest, p.heardAt; view.Covers(p.latest) {
				p.claim = nil
			}
		}
		busy = busy || p.claim != nil
	}
	if u.trial == nil && u.source != nil {
		u.startTrial(view)
	}
	return busy
}

// preferNearest replaces a lost source, and goes back to a nearer one that has
// sat out its turn and keeps up, unless commits are slow as it is.
func (u *Upstream) preferNearest(view View) {
	var last *predecessor
	for _, p := range u.predecessors {
		if p == u.source {
			return
		}
		keepsUp := view.Lead == 0 && p.latest != nil && p.heardAt > max(p.skipUntil, u.chosenAt) && p.latest.Committed+2 >= view.Committed
		if p.connected && view.Now >= p.skipUntil && (u.source == nil || keepsUp) {
			if u.source != nil {
				u.log.Debug("returned to a nearer predecessor", "peer", p.id)
				u.returnedAt = view.Now
			}
			u.source, u.trial = p, nil
			return
		}
		if p.connected && last == nil {
			last = p
		}
	}
	u.source = last
}

// Ask calls ask for each predecessor that must be told of a change. While
// paused, the replica wants nothing from the ring. It reports whether it has
// put off asking, and should run again soon.
func (u *Upstream) Ask(now, patience time.Duration, paused bool, ask func(cluster.ID, Mode)) (again bool) {
	others := Own
	for _, p := range u.predecessors {
		mode := others
		if p == u.source || p == u.trial {
			mode = Full
		}
		if p == u.source {
			others = Off
		}
		if paused || !p.connected {
			mode = Off
		}
		if mode != p.asked || mode != Off && p.refresh && now-p.askedAt >= patience/2 {
			p.asked, p.askedAt, p.refresh = mode, now, false
			ask(p.id, mode)
		}
		p.refresh = p.refresh && mode != Off
		again = again || p.refresh
	}
	return again
}
