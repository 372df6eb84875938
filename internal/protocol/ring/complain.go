package ring

import (
	"time"

	"github.com/carousel-log/carousel/internal/log/wire"
	"github.com/carousel-log/carousel/internal/protocol/ring/agreement"
)

// repeatInterval is the least time between repeats of what may have been lost.
const repeatInterval = 3 * time.Second

// A term is a replica's stay in one configuration.
type term struct {
	since      time.Duration // no wait counts from before this
	acceptedAt time.Duration // since when the lowest accepted block has been next to commit
	repeatedAt time.Duration
	complained bool
	timedOut   bool
	idle       bool // no timer runs

	reporting    bool          // the report waits for a sync, or is sent
	report       *wire.Reports // as sent
	announcing   bool
	announcement *wire.Announcement
	base         *agreement.Base // announced and not yet adopted

	rounds     []*round // by height
	proposed   uint64   // the highest height that this replica has signed as the sequencer
	proposedAt time.Duration
	late       bool   // the replica's last vote missed its wave
	abstainTo  uint64 // it may once have voted up to this height, and does not know how
}

func newTerm(now time.Duration) term { return term{since: now, repeatedAt: now} }

// beginTerm follows a rise of the promise's configuration.
func (r *Engine) beginTerm() {
	if r.term.timedOut {
		r.pace.backOff()
	}
	r.term = newTerm(r.now)
	r.upstream.Refresh() // proposals that came too early were dropped
	r.changed()
	r.log.Info("the sequencer changes", "configuration", r.state.Current, "sequencer", r.sequencer())
}

// HandOver makes the replica resign as the sequencer. It does so twice at most,
// or members that all stop together would pass the role round without end.
func (r *Engine) HandOver() { r.handOvers = 2 }

// waitingSince returns when the longest wait began: for a configuration to start,
// for an accepted block, or for a lane that could move.
func (r *Engine) waitingSince() (since time.Duration, waiting bool) {
	if since = r.now; !r.state.Active() {
		return r.term.since, true
	}
	if waiting = len(r.accepted) > 0; waiting {
		since = r.term.acceptedAt
	}
	for position := range r.ring.Seats {
		// A member that forks its lane could otherwise frame every sequencer.
		if began, moving := r.lanes.At(position).WaitingSince(); moving && !r.convicted(r.ring.Seats[position].ID) {
			since, waiting = min(since, began), true
		}
	}
	return max(since, r.term.since), waiting
}

// watchSequencer complains when work has waited too long, or at once when the
// sequencer is known to be gone. The replica goes on voting either way.
func (r *Engine) watchSequencer() {
	if !r.seated || !r.inEpoch(r.ring.Epoch) || r.amnesia {
		return
	}
	// Without a quorum no sequencer could do better, and a replica that is behind cannot judge.
	if idle := r.votersUp+1 < r.ring.Quorum() || r.catchingUp(); idle || r.term.idle {
		if r.term.since, r.term.idle = r.now, idle; idle {
			return
		}
	}
	since, waiting := r.waitingSince()
	r.term.timedOut = waiting && r.due(since+r.pace.timeout())
	if reason := r.grievance(waiting); reason != "" && !r.term.complained {
		r.log.Debug("complained: "+reason, "configuration", r.state.Current)
		r.complain()
	}
	if r.term.timedOut && r.due(r.term.repeatedAt+max(r.pace.timeout(), repeatInterval)) {
		r.repeat()
	}
}

func (r *Engine) grievance(waiting bool) string {
	sequencer := r.peers.get(r.sequencer())
	_, resigned := r.complaints.Against(sequencer.id, r.state.Current)
	switch {
	case r.isSequencer() && r.ring.Faulty() > 0 && (r.handOvers > 0 || r.term.abstainTo > r.ledger.Head().ID.Height):
		return "handing over"
	case r.term.timedOut:
		return "work has waited too long"
	case resigned:
		return "the sequencer resigned"
	case r.convicted(sequencer.id) && len(r.evidence) <= r.ring.Faulty():
		return "the sequencer was caught lying"
	case sequencer.refused && (waiting || sequencer.wasUp):
		return "the sequencer refuses connections"
	}
	return ""
}

// complain needs no sync: a complaint promises nothing.
func (r *Engine) complain() {
	complaint := wire.Complaint{Configuration: r.state.Current, Vote: wire.Vote{Member: r.self.ID}}
	complaint.Signature = complaint.Statement(r.ring.Epoch).Sign(r.ring, r.signer)
	if r.term.complained = true; r.isSequencer() {
		r.handOvers = max(0, r.handOvers-1)
	}
	message := &wire.Complaints{Epoch: r.ring.Epoch, Complaints: []wire.Complaint{complaint}}
	r.sendToVoters(message)
	r.failed(r.receiveComplaints(message))
}

func (r *Engine) receiveComplaints(message *wire.Complaints) error {
	if !r.seated || !r.inEpoch(message.Epoch) {
		return nil
	}
	for _, complaint := range message.Complaints {
		if complaint.Configuration < r.state.Current {
			continue
		}
		if err := r.complaints.Add(complaint); err != nil {
			return err
		}
	}
	if r.enter(r.complaints.Reached()) {
		// Liars may have told this replica alone.
		proof := r.complaints.Proof()
		r.eachSuccessor(func(p *peer) { r.host.Send(p.id, proof) })
	}
	return nil
}

// enter moves to a configuration that is known to have begun, if that is news.
func (r *Engine) enter(configuration uint64) bool {
	if !r.state.Enter(configuration) {
		return false
	}
	r.beginTerm()
	r.wakeAt = r.now // the next sequencer may be known to be gone too
	return true
}

// repeat sends again what a stalled replica's peers may have missed.
func (r *Engine) repeat() {
	r.log.Debug("repeated what may have been lost")
	r.term.repeatedAt = r.now
	r.upstream.Refresh()
	for _, p := range r.peers.connected {
		r.repeatTo(p)
	}
}

func (r *Engine) repeatTo(p *peer) {
	if !r.seated || !r.isVoter(p) {
		return
	}
	if complaint, made := r.complaints.Against(r.self.ID, r.state.Current); made {
		r.host.Send(p.id, &wire.Complaints{Epoch: r.ring.Epoch, Complaints: []wire.Complaint{complaint}})
	}
	if p.id != r.sequencer() {
		return
	}
	r.sendReport()
	for _, held := range r.term.rounds {
		held.appealed = false
	}
}
