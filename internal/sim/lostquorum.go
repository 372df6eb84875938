package sim

import (
	"slices"
	"time"

	"github.com/carousel-log/carousel/internal/base/digest"
	"github.com/carousel-log/carousel/internal/log/cluster"
	"github.com/carousel-log/carousel/internal/log/ledger"
	"github.com/carousel-log/carousel/internal/log/wire"
	"github.com/carousel-log/carousel/internal/protocol/lostquorum"
	"github.com/carousel-log/carousel/internal/storage/store"
)

// loseQuorum ends a storm in place of its mends. Every machine stops just as one
// has committed, and most of them are lost. The rest recover, and must settle.
func (s *storm) loseQuorum() {
	var furthest *machine
	height := s.checker.height()
	s.hooks.committed = func(m *machine, _ []*ledger.Outcome) {
		if m.height() > height {
			furthest = m
		}
	}
	if s.burst(); s.oneIn(4) {
		s.changeAny()
	}
	s.runUntil(s.upTo(2*time.Second), func() bool { return furthest != nil })
	survivors, lost := s.drawSurvivors(furthest)
	if len(lost) == 0 || s.violation != nil {
		s.end()
		return
	}
	s.ongoing = false
	s.stopAll(s.mends)
	if plan, asked := s.planRecovery(survivors, lost); plan != nil && s.violation == nil && s.toleratesSurvivors(plan, survivors) {
		s.recover(plan, survivors, !asked && s.oneIn(2))
		s.clients.appendAny(pick(s.random, survivors...))
		if s.settle(); s.oneIn(3) {
			s.change(addMember(pick(s.random, cluster.Joining, cluster.Observer)), pick(s.random, survivors...))
			s.settle()
		}
	}
}

// stopAll leaves every machine off, with a sound disk and links.
func (w *world) stopAll(mends []func()) {
	w.note("ALL STOP")
	for _, m := range w.machines {
		pick(w.random, kill, powerCut)(m)
	}
	for _, mend := range mends {
		mend()
	}
	for _, m := range w.machines {
		m.noteHiddenDamage()
		m.replaceDisk(m.disk.Clone(w.random.Uint64()))
	}
}

// toleratesSurvivors reports whether the recovered members can tolerate those among them that are still faulty.
func (w *world) toleratesSurvivors(plan *lostquorum.Plan, survivors []*machine) bool {
	return !slices.ContainsFunc(survivors, (*machine).staysFaulty) || w.tolerable(w.ring().Next(plan.Tail.Next))
}

// staysFaulty is false of a machine that has only forgotten its votes, since those are of no account in a new epoch.
func (m *machine) staysFaulty() bool { return !m.correct() || m.rotten || m.retired }

// recover gives each survivor the tail and the new cluster file, and starts it. The lost may come back with their old ones.
func (w *world) recover(plan *lostquorum.Plan, survivors []*machine, lostReturn bool) {
	w.note("RECOVERY gives up %v, and keeps height %d", plan.Lost, plan.Tail.Next.Recovery.Height)
	w.paths["recovered from a lost quorum"]++
	staying := filter(survivors, func(m *machine) bool {
		_, found := plan.Tail.Next.Holder(m.signer.Public())
		return found
	})
	w.checker.recovered(plan, staying)
	for _, m := range w.machines {
		switch {
		case slices.Contains(staying, m):
			if w.suspects[m.id] && !m.staysFaulty() {
				delete(w.suspects, m.id)
				m.forgot, m.clearedIn = false, plan.Tail.Next.Epoch
			}
			m.saveTail(plan)
			if m.history = plan.History; w.oneIn(4) {
				m.disk.CrashAfter(w.random.IntN(60))
			}
		case m.member():
			m.history = plan.History // a newcomer that had no part in it
		case !lostReturn:
			continue
		}
		m.off--
		w.after(w.roughly(time.Second), m.start)
	}
	if len(plan.Behind) > 0 {
		w.paths["a survivor was too far behind for the tail"]++
	}
}

func (m *machine) saveTail(plan *lostquorum.Plan) {
	if err := plan.Tail.Save(m.files); err != nil {
		m.world.violate(Survival, "%s cannot save the tail: %v", m.name, err)
	}
}

// recovered adds the kept blocks to the log, as a correct survivor works them out, and then the block that ends the epoch.
func (c *checker) recovered(plan *lostquorum.Plan, survivors []*machine) {
	w := c.world
	for _, m := range survivors {
		if w.suspects[m.id] {
			continue
		}
		outcomes := m.outcomesOf(plan)
		if outcomes == nil {
			continue
		}
		resumed := &machine{world: w, name: m.name, id: m.id, process: new(process)}
		resumed.replaceDisk(m.disk.Clone(0))
		resumed.saveTail(plan)
		resumed.store, _ = resumed.openCopy(plan.History, false)
		for _, outcome := range outcomes {
			if outcome.Next != nil {
				c.recoveryBlocks[outcome.ID] = true
			}
			if outcome.ID.Height > c.height() && w.violation == nil {
				c.extend(resumed, outcome)
			}
		}
		return
	}
	w.violate(Durability, "no correct survivor can work out the recovered log")
}

// outcomesOf returns the outcomes from a stopped machine's head to the end of the lost epoch, or nil if it is too far behind.
func (m *machine) outcomesOf(plan *lostquorum.Plan) (outcomes []*ledger.Outcome) {
	_, recovered := m.openCopy(plan.History, true)
	if recovered == nil {
		return nil
	}
	l, known := recovered.Ledger, recovered.Blocks
	for i := range plan.Tail.Blocks {
		known = append(known, &plan.Tail.Blocks[i])
	}
	held := func(name digest.Digest) *ledger.Summary {
		if i := slices.IndexFunc(recovered.Batches, func(b store.Held) bool { return b.Summary.Digest == name }); i >= 0 {
			return recovered.Batches[i].Summary
		}
		if i := slices.IndexFunc(plan.Tail.Batches, func(b wire.Batch) bool { return b.Digest() == name }); i >= 0 {
			return ledger.Summarize(l.Ring(), &plan.Tail.Batches[i], refuseMarked)
		}
		return nil
	}
	path := []*wire.Block{wire.RecoveryBlock(&plan.Tail.Next)}
	for path[0].Parent != l.Head().ID.Digest {
		i := slices.IndexFunc(known, func(block *wire.Block) bool { return block.ID().Digest == path[0].Parent })
		if i < 0 {
			return nil
		}
		path = slices.Insert(path, 0, known[i])
	}
	for _, block := range path {
		outcome, err := l.Apply(l.Head(), block, held)
		if err != nil {
			return nil
		}
		l.Commit(outcome)
		outcomes = append(outcomes, outcome)
	}
	return outcomes
}
