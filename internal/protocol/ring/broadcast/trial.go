package broadcast

import (
	"slices"
	"time"
)

const (
	// A predecessor that failed sits out for its patience times 4<<strikes.
	maxStrikes = 6
	// A replica waits this many times longer if a nearer one can mend the gap.
	deference = 3
)

// startTrial tries a predecessor with an overdue claim: the one that stands by, or whose last turn is longest ago.
func (u *Upstream) startTrial(view View) {
	source := slices.Index(u.predecessors, u.source)
	for i, p := range u.predecessors {
		switch {
		case p.claim == nil || view.Now-p.claimedAt <= u.allowance(p, i-source, view):
		case p == u.source:
			p.refresh, p.claim = true, nil
		// One that was outrun may be the only way round a source that has since turned slow.
		case (view.Now >= p.skipUntil || p.outrun) && (u.trial == nil || u.goesBefore(p, u.trial, view)):
			u.trial = p
		}
	}
	if u.trial != nil {
		u.log.Debug("trying a fallback link", "peer", u.trial.id)
		u.trial.triedAt, u.trial.delivered, u.source.delivered = view.Now, 0, 0
	}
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
// far goes on, since the other began it a round trip late.
func (u *Upstream) judgeTrial(view View) {
	trial, covered := u.trial, view.Covers(u.trial.claim)
	if view.Now-trial.triedAt < view.Patience && (!covered || view.Lead > 0 && trial.delivered == 0) {
		return
	}
	if u.trial, trial.claim = nil, nil; trial == u.winner {
		u.winner = nil
	}
	switch {
	case u.source == nil:
		u.source = trial
	// A race takes more than one piece of news: however slow, a member is the first to have what it signs.
	case covered && trial.delivered > 0 && view.Lead == 0 || trial.delivered > u.source.delivered:
		u.log.Debug("bypassed a predecessor", "peer", u.source.id, "through", trial.id)
		u.source.skip(view)
		u.source.outrun = true
		u.source, u.winner, u.chosenAt = trial, trial, view.Now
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
