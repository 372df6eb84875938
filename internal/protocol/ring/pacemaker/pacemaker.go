// Package pacemaker decides when a replica complains about the sequencer, and
// when enough have complained to end a configuration.
package pacemaker

import (
	"time"

	"github.com/carousel-log/carousel/internal/protocol/engine"
	"github.com/carousel-log/carousel/internal/protocol/outbox"
	"github.com/carousel-log/carousel/internal/protocol/ring/agreement"
	"github.com/carousel-log/carousel/internal/protocol/ring/batches"
	"github.com/carousel-log/carousel/internal/protocol/ring/blocks"
	"github.com/carousel-log/carousel/internal/protocol/ring/evidence"
	"github.com/carousel-log/carousel/internal/protocol/ring/meter"
	"github.com/carousel-log/carousel/internal/protocol/ring/pace"
	"github.com/carousel-log/carousel/internal/protocol/ring/peers"
	"github.com/carousel-log/carousel/internal/protocol/ring/recovery"
)

// repeatInterval is the least time between repeats of what may have been lost.
const repeatInterval = 3 * time.Second

// A Pacemaker times the sequencer.
type Pacemaker struct {
	*engine.Env
	Blocks     *blocks.Tree
	Batches    *batches.Pool
	Peers      *peers.Table
	Pace       *pace.Pace
	Meter      *meter.Meter
	Guard      *recovery.Guard
	Evidence   *evidence.Set
	Outbox     *outbox.Outbox
	CatchingUp func() bool
	Entered    func() // the promise's configuration has risen

	complaints *agreement.Complaints
	handOvers  int                 // how many more times the replica gives up the sequencer's role
	answered   peers.Notes[uint64] // the configuration of each peer's last call
	calling    bool                // some calls may be open
	lanes
	timer
}

// A timer runs in one configuration.
type timer struct {
	since      time.Duration // no wait counts from before this
	repeatedAt time.Duration
	complained bool
	called     bool // the roll
	timedOut   bool
	failing    bool // the sequencer is too slow, or nearly
	idle       bool // it does not run
}

// BeginEpoch forgets every complaint.
func (m *Pacemaker) BeginEpoch() {
	m.complaints, m.answered, m.timer = agreement.NewComplaints(m.Ring), peers.Notes[uint64]{}, timer{}
	m.lanes = lanes{excusedAt: make([]time.Duration, m.Ring.Size())}
}

// BeginConfiguration starts the timer, and counts the last turn as failed if it was slow here too.
func (m *Pacemaker) BeginConfiguration() {
	m.Pace.BeginTurn(m.failing)
	m.timer = timer{since: m.Now, repeatedAt: m.Now}
}

// Since returns when the timer last started.
func (m *Pacemaker) Since() time.Duration { return m.since }

// Restart lets no wait so far count against the sequencer.
func (m *Pacemaker) Restart() { m.since = m.Now }

// HandOver makes the replica resign as the sequencer. It does so twice at most,
// or members that all stop together would pass the role round without end.
func (m *Pacemaker) HandOver() { m.handOvers = 2 }

// WaitingSince returns when the longest wait began: for a configuration to start,
// for an accepted block, or for a lane that could move.
func (m *Pacemaker) WaitingSince() (since time.Duration, waiting bool) {
	if since = m.Now; !m.Blocks.State.Active() {
		return m.since, true
	}
	if waiting = len(m.Blocks.Accepted()) > 0; waiting {
		since = m.Blocks.AcceptedAt()
	}
	for position := range m.Ring.Seats {
		// A member that forks its lane could otherwise frame every sequencer.
		if began, moving := m.Batches.At(position).WaitingSince(); moving && !m.Evidence.Convicted(m.Ring.Seats[position].ID) {
			since, waiting = min(since, began), true
		}
	}
	return max(since, m.since), waiting
}

// Watch complains when work has waited too long, or at once when the sequencer
// is known to be gone. The replica goes on voting either way. It reports whether
// it is time to send again what may have been lost.
func (m *Pacemaker) Watch() (repeat bool) {
	if !m.Seated || !m.Blocks.InEpoch(m.Ring.Epoch) || m.Guard.Forgot() {
		return false
	}
	// Without a quorum no sequencer could do better, and a replica that is behind cannot judge.
	if idle := m.Peers.VotersUp()+1 < m.Ring.Quorum() || m.CatchingUp(); idle || m.idle {
		if m.since, m.idle = m.Now, idle; idle {
			return false
		}
	}
	since, waiting := m.WaitingSince()
	m.timedOut = waiting && m.Due(since+m.Pace.Timeout())
	m.timeLanes()
	m.failing = m.Pace.TooSlow() || m.Pace.Lagging() || waiting && m.Now-since > m.Pace.Timeout()/2
	if reason := m.reasonToComplain(waiting); reason != "" && !m.complained {
		m.Log.Debug("complained: "+reason, "configuration", m.Blocks.State.Current)
		m.complain()
	}
	if repeat = m.timedOut && m.Due(m.repeatedAt+max(m.Pace.Timeout(), repeatInterval)); repeat {
		m.repeatedAt = m.Now
	}
	return repeat
}

func (m *Pacemaker) reasonToComplain(waiting bool) string {
	sequencer := m.Peers.Get(m.Blocks.Sequencer())
	_, resigned := m.complaints.Against(sequencer.ID, m.Blocks.State.Current)
	switch {
	case m.Blocks.IsSequencer() && m.Ring.Faulty() > 0 && (m.handOvers > 0 || m.Guard.Abstains()):
		return "handing over"
	case m.timedOut:
		return "work has waited too long"
	case m.Pace.TooSlow() && m.hadItsChance():
		return "commits are too slow"
	case resigned:
		return "the sequencer resigned"
	case m.Evidence.Convicted(sequencer.ID) && m.Evidence.Convictions() <= m.Ring.Faulty():
		return "the sequencer was caught lying"
	case sequencer.Refused && (waiting || sequencer.WasUp):
		return "the sequencer refuses connections"
	case m.silent(sequencer):
		return "the sequencer has not answered a call"
	}
	return ""
}
