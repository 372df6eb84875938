package sim

import (
	"cmp"
	"errors"
	"maps"
	"slices"

	"github.com/carousel-log/carousel/internal/log/cluster"
	"github.com/carousel-log/carousel/internal/log/wire"
	"github.com/carousel-log/carousel/internal/protocol/lostquorum"
	"github.com/carousel-log/carousel/internal/storage/store"
)

// drawSurvivors picks F+1 correct voters of each of the last two epochs, and some other members.
// Those that have got furthest are the most telling to lose, so they often come last.
func (w *world) drawSurvivors(furthest *machine) (survivors []*machine, lost []cluster.ID) {
	order := shuffled(w.random, filter(w.machines, func(m *machine) bool { return w.holder(m.signer.Public()) == m }))
	if i := slices.Index(order, furthest); i >= 0 && !w.oneIn(4) {
		order = append(slices.Delete(order, i, i+1), furthest)
	}
	needed, share := map[*machine]bool{}, pick(w.random, 0, 0, 30, 60)
	for _, ring := range w.checker.rings[max(0, len(w.checker.rings)-2):] {
		voters := filter(order, func(m *machine) bool {
			member, found := ring.Holder(m.signer.Public())
			return found && member.Role == cluster.Voter && !w.suspects[m.id]
		})
		for _, m := range voters[:min(len(voters), tolerated(ring.Tolerate, ring.Size())+1)] {
			needed[m] = true
		}
	}
	survivors = filter(order, func(m *machine) bool { return needed[m] || m.member() && w.random.IntN(100) < share })
	for _, member := range w.ring().Members {
		if !slices.ContainsFunc(survivors, func(m *machine) bool { return m.id == member.ID }) {
			lost = append(lost, member.ID)
		}
	}
	return survivors, lost
}

// openCopy opens a copy of a stopped machine's store. It returns nil if there is none that opens.
func (m *machine) openCopy(history cluster.History, readOnly bool) (*store.Store, *store.Recovered) {
	options := m.world.store
	options.History, options.Verifier, options.Check, options.Retention, options.ReadOnly = history, m.world.keys, refuseMarked, store.Retention{}, readOnly
	opened, recovered, err := store.Open(m.disk.Clone(0), options)
	if err != nil && !m.world.suspects[m.id] {
		m.world.violate(Survival, "the store of %s does not open: %v", m.name, err)
	}
	return opened, recovered
}

// reports returns what the survivors sign. A suspect may claim any other's chain, in any configuration.
func (w *world) reports(survivors []*machine, lost []cluster.ID) (reports []*lostquorum.Report) {
	for _, m := range survivors {
		source := m
		lies := w.suspects[m.id] && (m.retired || !m.correct()) && !w.oneIn(4)
		if lies {
			source = pick(w.random, w.machines...)
		}
		opened, recovered := source.openCopy(source.history, true)
		report, err := lostquorum.NewReport(opened, recovered, lost)
		if err != nil {
			w.violate(Survival, "%s cannot report: %v", m.name, err)
			return nil
		}
		if lies {
			w.paths["liar: made a false report for a recovery"]++
			report.Forgot, report.Adopted = false, pick(w.random, 0, report.Adopted, report.Adopted+1, 1<<40)
		}
		report.Sign(w.ring().Cluster, m.signer)
		reports = append(reports, report)
	}
	return reports
}

// planRecovery checks that the survivors' plan keeps each block that any client could
// have a certificate for. It returns nil if they may refuse, and whether they had to ask the clients.
func (w *world) planRecovery(survivors []*machine, lost []cluster.ID) (plan *lostquorum.Plan, asked bool) {
	reports := w.reports(survivors, lost)
	trusted := slices.MaxFunc(survivors, func(a, b *machine) int { return len(a.history) - len(b.history) }).history
	plan, err := lostquorum.NewPlan(trusted, reports, nil, w.keys)
	for prefer := []cluster.ID(nil); len(prefer) < wire.Window; asked = true {
		fork, forked := errors.AsType[*lostquorum.ForkError](err)
		if !forked {
			break
		}
		w.paths["a recovery asked which block was acknowledged"]++
		side := slices.IndexFunc(fork.Blocks, func(b wire.Block) bool { return w.checker.isCertified(&b) })
		holders := fork.Holders[max(0, side)]
		prefer = append(w.mostCertified(reports, holders), prefer...)
		plan, err = lostquorum.NewPlan(trusted, reports, prefer, w.keys)
	}
	switch {
	case err == nil:
		w.checkKept(plan)
	case w.checker.onEpoch == nil:
		w.violate(Progress, "F+1 correct survivors cannot recover: %v", err)
	default:
		w.paths["a recovery found too few survivors of a change of members"]++
		// The survivors were drawn for the old members, and may not suit the new.
		unsuited := []error{lostquorum.ErrTooFew, lostquorum.ErrIncomplete, lostquorum.ErrNoneLost, lostquorum.ErrBehind}
		if !slices.ContainsFunc(unsuited, func(cause error) bool { return errors.Is(err, cause) }) {
			w.violate(Progress, "the survivors of a change of members cannot recover: %v", err)
		}
	}
	if err != nil {
		return nil, asked
	}
	return plan, asked
}

// mostCertified returns the holder with the most certified blocks, as clients that were asked could tell.
func (w *world) mostCertified(reports []*lostquorum.Report, holders []cluster.ID) []cluster.ID {
	certified := map[cluster.ID]uint64{}
	for _, report := range reports {
		for _, block := range report.Accepted {
			if w.checker.isCertified(&block) {
				certified[w.holder(report.Key).id] = block.Height
			}
		}
	}
	return []cluster.ID{slices.MaxFunc(holders, func(a, b cluster.ID) int { return cmp.Compare(certified[a], certified[b]) })}
}

// checkKept checks a plan against the highest block that a quorum has voted for, or would have with the suspects.
func (w *world) checkKept(plan *lostquorum.Plan) {
	c, tail := w.checker, &plan.Tail
	kept := map[uint64]wire.BlockID{0: {Digest: c.ids[0]}}
	if tail.Certificate != nil {
		kept[tail.Certificate.Header.Height] = tail.Certificate.Header.ID()
	}
	for _, block := range tail.Blocks {
		kept[block.Height] = block.ID()
	}
	height := slices.Max(slices.Collect(maps.Keys(c.certified)))
	switch highest := (wire.BlockID{Height: height, Digest: c.certified[height]}); {
	case kept[height] != highest || tail.Next.Recovery.Height < height:
		w.violate(Durability, "a recovery that gives up %v ends at height %d, without block %v, which may have been acknowledged", plan.Lost, tail.Next.Recovery.Height, highest)
	case len(tail.Blocks) > 0 && height >= tail.Blocks[0].Height:
		w.paths["a recovery kept a certified block that no survivor had committed"]++
	}
}

// tryRecoveries plans a few recoveries of a stopped cluster, and carries out none.
func (w *world) tryRecoveries() {
	for range 2 {
		if survivors, lost := w.drawSurvivors(nil); len(lost) > 0 && w.violation == nil {
			w.planRecovery(survivors, lost)
		}
	}
}
