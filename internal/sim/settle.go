package sim

import (
	"fmt"
	"time"

	"github.com/carousel-log/carousel/internal/log/cluster"
)

const (
	// healLimit is how long recovery may take, although the liars go on lying.
	healLimit = time.Minute
	// calmLimit lets every predecessor that was bypassed sit out its turn.
	calmLimit = 10 * time.Minute
	pollTime  = 100 * time.Millisecond
)

// settle runs a world whose network is timely again. Every call must be answered
// by the correct replica that holds it, and every correct member must serve the whole log.
func (w *world) settle() {
	w.note("HEALED")
	w.clients.patience = 0
	began := w.now
	for w.violation == nil {
		w.clients.retry()
		lack := w.unsettled()
		if lack == "" || w.safetyOnly && w.now-began > 5*time.Second {
			w.healTime = w.now - began
			return
		}
		if w.now-began > healLimit {
			w.noteStatus()
			w.violate(Progress, "%v after the faults ended, %s", healLimit, lack)
		}
		w.runFor(pollTime + (w.now-began)/16)
	}
}

// unsettled says what is still missing.
func (w *world) unsettled() string {
	if open := filter(w.clients.open, func(c *call) bool { return !c.answered }); len(open) > 0 {
		return fmt.Sprintf("%d requests have no answer, such as %s", len(open), open[0].request.Digest.Short())
	}
	for _, m := range w.correctMembers() {
		if !m.running() {
			return m.name + " does not run"
		}
		role, _ := w.ring().Member(m.id)
		switch status := m.replica.Status(); {
		case status.Height < w.checker.height():
			return fmt.Sprintf("%s is at height %d of %d", m.name, status.Height, w.checker.height())
		case role.Role != cluster.Observer && !status.Voting:
			return m.name + " does not vote"
		}
	}
	for _, m := range w.correctMembers() {
		// What the others have trimmed cannot be repaired.
		if !w.sharedPayload && !w.checker.checkServed(m) && !w.trims() {
			return m.name + " has not repaired its log"
		}
	}
	return ""
}

// correctMembers leaves out the machines that stay off for good.
func (w *world) correctMembers() []*machine {
	return filter(w.machines, func(m *machine) bool { return m.correct() && m.member() && !m.retired })
}

// calm checks that a cluster without faults goes back to one link a replica, and then writes nothing.
func (w *world) calm() {
	members := w.correctMembers()
	for began := w.now; w.violation == nil; {
		writes := w.diskChanges()
		w.runFor(5 * time.Second)
		bypassing := filter(members, func(m *machine) bool { return !m.running() || m.replica.Status().Fallback })
		if len(bypassing) == 0 && writes == w.diskChanges() {
			return
		}
		if w.now-began > calmLimit {
			w.noteStatus()
			w.violate(Thrift, "an idle cluster has %d fallback links, and changed its disks %d times in 5 s", len(bypassing), w.diskChanges()-writes)
		}
	}
}

func (w *world) diskChanges() (changes int) {
	for _, m := range w.correctMembers() {
		changes += m.disk.Changes()
	}
	return changes
}

func (w *world) noteStatus() {
	for _, m := range filter(w.machines, (*machine).running) {
		s := m.replica.Status()
		w.note("STATUS %s e%d c%d adopted=%t height=%d length=%d accepted=%d voting=%t catching-up=%t source=%d missing=%v waiting=%v",
			m.name, s.Ring.Epoch, s.Configuration, s.Adopted, s.Height, s.Length, s.AcceptedLength, s.Voting, s.CatchingUp, s.Source, s.Missing, s.Waiting)
	}
}
