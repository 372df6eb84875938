package pacemaker

import (
	"github.com/carousel-log/carousel/internal/log/wire"
	"github.com/carousel-log/carousel/internal/protocol/ring/peers"
)

// Once a sequencer has failed even to begin, the next ones are all called at once, and answer with
// a vector. Each has a whole timeout for that, as it would in its turn, but their timeouts run together.

// callsRoll reports whether a member in that state does so. Format 1 answers no call.
func (m *Pacemaker) callsRoll(current, adopted uint64) bool {
	return m.Ring.Format >= 2 && current > adopted && current-adopted > 1
}

// CallRoll returns the sequencers to come that must be sent a vector, once in each configuration.
func (m *Pacemaker) CallRoll() (called []*peers.Peer) {
	state := &m.Blocks.State
	if state.Active() {
		m.endRollCall()
	}
	if m.called || !m.Blocks.InEpoch(m.Ring.Epoch) || !m.callsRoll(state.Current, state.Adopted) {
		return nil
	}
	m.called, m.calling = true, true
	for turn := range uint64(m.Ring.Faulty()) {
		if p := m.Peers.Get(m.Ring.Sequencer(state.Current + 1 + turn)); p.Connected && p.CalledAt == 0 {
			p.CalledAt, called = m.Now, append(called, p)
		}
	}
	return called
}

// endRollCall lets no call count in a later stall.
func (m *Pacemaker) endRollCall() {
	if m.calling {
		for _, seat := range m.Ring.Seats {
			m.Peers.Get(seat.ID).CalledAt = 0
		}
	}
	m.calling = false
}

// Answers reports whether a peer's vector of this epoch may be a call that has had no answer.
func (m *Pacemaker) Answers(p *peers.Peer, v *wire.Vector) bool {
	last := m.answered.Of(p.ID)
	if !m.callsRoll(v.Current, v.Adopted) || v.Current == *last {
		return false
	}
	*last = v.Current
	return true
}

// Disconnected lets a peer call again, since it may have restarted.
func (m *Pacemaker) Disconnected(p *peers.Peer) { *m.answered.Of(p.ID) = 0 }

// silent reports whether a sequencer that has yet to begin was called a timeout ago, and has sent nothing since.
func (m *Pacemaker) silent(sequencer *peers.Peer) bool {
	return !m.Blocks.State.Active() && sequencer.CalledAt > 0 && m.Due(sequencer.CalledAt+m.Pace.Timeout())
}
