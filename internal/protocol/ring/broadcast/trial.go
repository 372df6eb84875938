package broadcast

import (
	"slices"
	"time"

	"github.com/carousel-log/carousel/internal/log/wire"
	"github.com/carousel-log/carousel/internal/protocol/ring/pace"
)

const (
	// A predecessor that failed sits out for its patience times 4<<strikes.
	maxStrikes = 6
	// A replica waits this many times longer if a nearer one can mend the gap.
	deference = 3
	// A queue has this many patiences to drain, since a slow source looks the same.
	queuePatience = 8
)

// startTrial tries a predecessor with an overdue claim: the one that stands by, or whose last turn is longest ago.
func (u *Upstream) startTrial(view View) {
	source := slices.Index(u.predecessors, u.source)
	for i, p := range u.predecessors {
		switch {
		case p.claim == nil || view.Now-p.claimedAt <= u.allowance(p, i-source, view):
		case i >= source && u.waitsOut(p.claim, view):
		case p == u.source:
			p.refresh, p.claim = true, nil
		case p.mayTry(view) && (u.trial == nil || u.goesBefore(p, u.trial, view)):
			u.trial = p
		}
	}
	if u.trial != nil {
		if view.Loaded {
			u.trial = u.nearestUpTo(u.trial, view)
		}
		u.log.Debug("trying a fallback link", "peer", u.trial.id)
		u.trial.triedAt, u.trial.delivered, u.source.delivered = view.Now, 0, 0
	}
}

// waitsOut reports whether an overdue claim is left to a queue. To go further back
// for it would split that predecessor's link, and so make a longer queue for the next replica.
func (u *Upstream) waitsOut(claim *wire.Vector, view View) bool {
	if view.Queued == nil || !view.Queued(claim) {
		return false
	}
	longest := queuePatience * view.Patience
	return u.queue.Extend(view.Now, longest) < longest
}

// mayTry also lets in one that was outrun, which may be the only way round a source that has since turned slow.
func (p *predecessor) mayTry(view View) bool { return view.Now >= p.skipUntil || p.outrun }

// nearestUpTo prefers a nearer predecessor that is also ahead, unless it has had a turn since
// the overdue one. Only the nearest one that works has a whole link to give.
func (u *Upstream) nearestUpTo(overdue *predecessor, view View) *predecessor {
	turnAt := max(overdue.triedAt, view.Now-view.Patience<<maxStrikes)
	return u.predecessors[slices.IndexFunc(u.predecessors, func(p *predecessor) bool {
		return p == overdue || p != u.source && p.claim != nil && p.mayTry(view) && p.triedAt <= turnAt
	})]
}

// standsBy reports whether the replica has lately left a predecessor that had won its place,
// on nothing but the word of a nearer one.
func (u *Upstream) standsBy(p *predecessor, view View) bool {
	return p == u.winner && u.returnedAt > u.chosenAt && view.Now-u.returnedAt < view.Patience<<maxStrikes
}

func (u *Upstream) goesBefore(p, other *predecessor, view View) bool {
	return u.standsBy(p, view) || !u.standsBy(other, view) && p.triedAt < other.triedAt
}

// allowance is how long the source has to deliver what a predecessor claims, which sits that far beyond it.
func (u *Upstream) allowance(p *predecessor, beyond int, view View) time.Duration {
	wait, sittingOut := view.Patience, p != u.source && view.Now < p.skipUntil
	if view.Queued != nil && beyond < 0 {
		return wait // the queue is at the fallback link, and this one has a whole link to give
	}
	// A live source that lacks the same things is about to mend that itself.
	if sittingOut || beyond > 0 && !u.standsBy(p, view) && u.source.latest != nil && view.Now-u.source.heardAt < 2*view.Patience {
		wait *= deference
	}
	if view.Lead > 0 && p != u.source && !sittingOut {
		wait = min(wait, view.Lead*time.Duration(max(1, beyond)))
	}
	return wait + view.Backlog
}

// judgeTrial ends a trial once the claim is met. A race that the source has won so
// far goes on, since the other began it a round trip late. So does one for a queue, which the higher rate wins.
func (u *Upstream) judgeTrial(view View) {
	trial, covered := u.trial, view.Covers(u.trial.claim)
	if view.Now-trial.triedAt < view.Patience && (!covered || view.Queued != nil || view.Lead > 0 && trial.delivered == 0) {
		return
	}
	if u.trial, trial.claim = nil, nil; trial == u.winner {
		u.winner = nil
	}
	switch {
	case u.source == nil:
		u.source = trial
	// A race takes more than one piece of news: however slow, a member is the first to have what it signs.
	case covered && trial.delivered > 0 && view.Lead == 0 && view.Queued == nil || trial.delivered > u.source.delivered:
		u.log.Debug("bypassed a predecessor", "peer", u.source.id, "through", trial.id)
		u.source.skip(view)
		u.source.outrun = true
		u.source, u.winner, u.chosenAt, u.queue = trial, trial, view.Now, pace.Episode{}
	case !covered:
		u.log.Debug("a predecessor did not deliver what it claimed", "peer", trial.id)
		trial.skip(view)
	}
}

func (p *predecessor) skip(view View) {
	if view.Now-p.skipUntil > view.Patience<<maxStrikes {
		p.strikes = 0
	}
	p.skipUntil, p.outrun = view.Now+4*view.Patience<<p.strikes, false
	p.strikes = min(p.strikes+1, maxStrikes)
}
