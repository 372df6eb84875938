package route

import (
	"github.com/carousel-log/carousel/internal/log/cluster"
	"github.com/carousel-log/carousel/internal/log/wire"
	"github.com/carousel-log/carousel/internal/protocol/ring/broadcast"
)

// ReviewUpstream checks the predecessors' claims a few times for each patience,
// and tells them of any change.
func (r *Router) ReviewUpstream() {
	t, patience := &r.vectors, r.Pace.Patience()
	paused := r.Fetcher.CatchingUp()
	if _, _, found := r.upstream.Source(); r.Seated && !paused && (!found || t.reviewing && r.Due(t.reviewAt)) {
		view, interval := r.view(), patience/4
		if view.Lead > 0 {
			interval = min(interval, view.Lead)
		}
		t.reviewing = r.upstream.Review(view)
		if t.reviewAt = r.Now + interval; t.reviewing {
			r.Due(t.reviewAt)
		}
	}
	if again := r.upstream.Ask(r.Now, patience, paused, r.ask); again {
		r.Due(r.Now + patience/4)
	}
}

func (r *Router) view() broadcast.View {
	mine := r.vector()
	view := broadcast.View{
		Now: r.Now, Patience: r.Pace.Patience(), Backlog: r.Fetcher.Backlog(), Committed: mine.Committed,
		Loaded: r.paced() && r.Meter.Loaded(),
		Covers: func(claim *wire.Vector) bool { return broadcast.Covers(&mine, claim, r.moot) && !r.lacksVotes(claim) },
	}
	// The ring delivers, or else fetches fill the link.
	if view.Loaded && (view.Backlog > 0 || r.Meter.Full()) {
		view.Queued = func(claim *wire.Vector) bool { return r.queued(mine, claim) }
	}
	if r.Pace.Lagging() {
		view.Lead = r.Pace.Lead()
	}
	return view
}

// moot reports whether claims to a lane do not count. No source could bring
// more of one that fills the link, however much its origin has piled up.
func (r *Router) moot(position int) bool {
	return r.Evidence.Convicted(r.Ring.At(position)) || r.paced() && r.Meter.Saturates(position)
}

// queued reports whether the replica lacks only batches of lanes that have their turns, and blocks that wait for those.
func (r *Router) queued(mine wire.Vector, claim *wire.Vector) bool {
	if len(r.Blocks.Decided()) > 0 || len(r.Blocks.Rounds()) > len(r.Blocks.Accepted()) {
		mine.Committed = max(claim.Committed, claim.Proposed)
	} else if r.lacksVotes(claim) {
		return false
	}
	return broadcast.Covers(&mine, claim, func(position int) bool { return r.moot(position) || r.Meter.HasItsTurns(position) })
}

func (r *Router) ask(id cluster.ID, mode broadcast.Mode) {
	r.noteAsked(r.Peers.Get(id), mode)
	if mode == broadcast.Off {
		r.Send(id, &wire.Deactivate{})
	} else {
		r.Send(id, &wire.Activate{Vector: r.vector(), OwnOnly: mode == broadcast.Own})
	}
}
