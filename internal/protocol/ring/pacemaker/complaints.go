package pacemaker

import (
	"errors"

	"github.com/carousel-log/carousel/internal/log/wire"
	"github.com/carousel-log/carousel/internal/protocol/ring/peers"
)

func (m *Pacemaker) complain() {
	if m.complained = true; m.Blocks.IsSequencer() {
		m.handOvers = max(0, m.handOvers-1)
	}
	message := m.message(m.Outbox.Complaint(m.Ring, m.Self.ID, m.Blocks.State.Current))
	m.Peers.SendToVoters(message)
	m.Failed(m.Receive(message))
}

func (m *Pacemaker) message(complaint wire.Complaint) *wire.Complaints {
	return &wire.Complaints{Epoch: m.Ring.Epoch, Complaints: []wire.Complaint{complaint}}
}

// Receive keeps complaints, and leaves every configuration that F+1 have ended.
func (m *Pacemaker) Receive(message *wire.Complaints) error {
	if !m.Seated || !m.Blocks.InEpoch(message.Epoch) {
		return nil
	}
	if len(message.Complaints) > m.Ring.Faulty()+1 {
		return errors.New("there are more complaints than end a configuration")
	}
	for _, complaint := range message.Complaints {
		if complaint.Configuration < m.Blocks.State.Current {
			continue
		}
		if err := m.complaints.Add(complaint); err != nil {
			return err
		}
	}
	if m.Enter(m.Reached()) {
		// Liars may have told this replica alone. If it forgot why it left, the others
		// could follow it only one timeout at a time.
		proof := m.Proof()
		m.Outbox.Before(m.Blocks.Store.SaveComplaints(proof))
		m.Peers.EachSuccessor(func(p *peers.Peer) { m.Send(p.ID, proof) })
	}
	return nil
}

// Recover takes up the complaints that brought the replica to its configuration.
func (m *Pacemaker) Recover() {
	stored := m.Blocks.Store.Complaints()
	if stored == nil || stored.Epoch != m.Ring.Epoch {
		return
	}
	for _, complaint := range stored.Complaints {
		_ = m.complaints.Add(complaint) // one that does not verify is left out
	}
	// The promise is stored after them, and may not have been.
	if m.Seated && m.Blocks.InEpoch(stored.Epoch) {
		m.Enter(m.Reached())
	}
}

// Enter moves to a configuration that is known to have begun, and reports whether that is news.
func (m *Pacemaker) Enter(configuration uint64) bool {
	if !m.Blocks.State.Enter(configuration) {
		return false
	}
	m.Entered()
	m.WakeAt(m.Now) // the next sequencer may be known to be gone too
	return true
}

// Reached returns the highest configuration that Proof can bring a peer to.
func (m *Pacemaker) Reached() uint64 { return m.complaints.Reached() }

// Proof returns the complaints that ended the configurations below Reached, which must not be 0.
func (m *Pacemaker) Proof() *wire.Complaints { return m.complaints.Proof() }

// RepeatTo sends a voter the replica's complaint again, if it has one.
func (m *Pacemaker) RepeatTo(p *peers.Peer) {
	if complaint, made := m.complaints.Against(m.Self.ID, m.Blocks.State.Current); made {
		m.Send(p.ID, m.message(complaint))
	}
}
