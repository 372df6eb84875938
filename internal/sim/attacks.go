package sim

import (
	"slices"
	"time"

	"github.com/carousel-log/carousel/internal/log/cluster"
	"github.com/carousel-log/carousel/internal/log/wire"
)

// An Attack is how F neighbours try to slow the ring down. Those that are up go on voting.
type Attack string

// The attacks.
const (
	NoAttack Attack = "none"
	// PaperAttack has the sequencer's F predecessors each push all traffic at it.
	PaperAttack Attack = "paper"
	// ActivateAttack has the sequencer's successors, after the first, each ask it for all traffic.
	ActivateAttack Attack = "activate"
	// DeadAttack has the sequencer's F successors, which are the voters nearest to it, never start.
	DeadAttack Attack = "dead"
	// SlowAttack has them send and get every message a third of a second late.
	SlowAttack Attack = "slow"
)

var attacks = map[Attack]func(*world){
	NoAttack: func(*world) {}, PaperAttack: (*world).pushAtSequencer, ActivateAttack: (*world).drainSequencer,
	DeadAttack: func(w *world) { w.afflictSuccessors(func(m *machine) { m.off++ }) },
	SlowAttack: func(w *world) { w.afflictSuccessors(func(m *machine) { m.slowness = time.Second / 3 }) },
}

// firstSequencer is what the attacks aim at.
const firstSequencer cluster.ID = 0

func (w *world) afflictSuccessors(afflict func(*machine)) {
	gang := new(gang)
	for _, m := range w.machines[1:][:w.faults()] {
		gang.enrol(m)
		afflict(m)
	}
}

func (w *world) pushAtSequencer() {
	gang := new(gang)
	for _, m := range w.machines[w.size-w.faults():] {
		l := gang.enrol(m)
		l.incoming = append(l.incoming, func(_ cluster.ID, message wire.Message) bool {
			ringTraffic := slices.Contains([]wire.Kind{wire.KindBatch, wire.KindProposal, wire.KindVotes, wire.KindLockVotes}, message.Kind())
			// The nearest one relays all this anyway.
			if ringTraffic && m.index != w.size-1 && m.Room(firstSequencer) {
				m.post(firstSequencer, message)
			}
			return true
		})
	}
}

func (w *world) drainSequencer() {
	gang := new(gang)
	for _, m := range w.machines[2:][:w.faults()] {
		l := gang.enrol(m)
		// What it gets this way is thrown away, so that the ring still has to bring it.
		l.incoming = append(l.incoming, func(from cluster.ID, message wire.Message) bool {
			return from != firstSequencer || message.Kind() != wire.KindBatch
		})
		w.every(time.Second, func() bool {
			greedy := &wire.Activate{}
			for _, tip := range m.ledger.Head().Lanes {
				greedy.Lanes = append(greedy.Lanes, tip.Timestamp)
			}
			m.post(firstSequencer, greedy)
			return true
		})
	}
}
