package ring

import (
	"errors"

	"github.com/carousel-log/carousel/internal/base/digest"
	"github.com/carousel-log/carousel/internal/log/ledger"
	"github.com/carousel-log/carousel/internal/log/wire"
)

// changeSequencer takes a replica that has entered a configuration through the
// report, the announcement and the adoption.
func (r *Engine) changeSequencer() {
	if !r.seated || !r.inEpoch(r.ring.Epoch) || r.state.Active() {
		return
	}
	if !r.term.reporting && r.maySign() && r.term.abstainTo == 0 {
		r.report()
	}
	if r.isSequencer() && !r.term.announcing && r.diskKeepsUp() {
		r.announce()
	}
	if r.term.base != nil {
		r.adopt()
	}
}

func (r *Engine) report() {
	message := &wire.Reports{Epoch: r.ring.Epoch, Configuration: r.state.Current}
	if r.certificate != nil && r.certificate.Header.Epoch == r.ring.Epoch {
		message.Certificate = r.certificate
	}
	report := wire.Report{Chain: r.state.Report(), Vote: wire.Vote{Member: r.self.ID}}
	r.term.reporting = true
	r.afterSync(func() {
		if r.state.Current == message.Configuration {
			report.Signature = report.Statement(message.Epoch, message.Configuration).Sign(r.ring, r.signer)
			message.Reports, r.term.report = []wire.Report{report}, message
			r.sendReport()
		}
	})
}

// sendReport sends the complaints first, so that the sequencer knows of its turn.
func (r *Engine) sendReport() {
	switch {
	case r.term.report == nil || r.state.Active():
	case r.isSequencer():
		r.failed(r.succession.Gather(r.term.report))
	default:
		if r.complaints.Reached() == r.state.Current {
			r.host.Send(r.sequencer(), r.complaints.Proof())
		}
		r.host.Send(r.sequencer(), r.term.report)
	}
}

func (r *Engine) receiveReport(p *peer, message *wire.Reports) error {
	if !r.inEpoch(message.Epoch) || message.Configuration != r.state.Current || !r.isSequencer() {
		return nil
	}
	if r.term.announcement != nil {
		r.host.Send(p.id, r.term.announcement)
	}
	if r.state.Active() || r.term.announcing {
		return nil
	}
	return r.succession.Gather(message)
}

// announce goes out before the sequencer has fetched the base, so that all fetch at once.
func (r *Engine) announce() {
	reports := r.succession.Quorum(r.state.Current)
	if reports == nil {
		return
	}
	announcement := &wire.Announcement{Reports: *reports}
	r.term.announcing = true
	r.afterSync(func() {
		if r.state.Current == announcement.Configuration {
			announcement.Signature = announcement.Statement().Sign(r.ring, r.signer)
			r.sendToVoters(announcement)
			if err := r.receiveAnnouncement(announcement); err != nil {
				r.log.Warn("could not start the configuration", "error", err)
			}
		}
	})
}

func (r *Engine) receiveAnnouncement(announcement *wire.Announcement) error {
	configuration := announcement.Configuration
	if !r.seated || !r.inEpoch(announcement.Epoch) || !r.state.MayAdopt(configuration) ||
		r.term.base != nil && r.term.base.Configuration == configuration {
		return nil
	}
	base, err := r.succession.Check(announcement)
	if err != nil {
		return err
	}
	r.enter(configuration)
	r.term.announcement, r.term.base, r.fetching.reviewAt = announcement, base, 0
	if base.Tip != base.Floor {
		r.log.Debug("the base lies above the highest commit", "base", base.Tip)
	}
	return nil
}

// adopt commits the floor and then replaces the accepted chain with the base,
// once all of it is here. The promise changes in one step, so it syncs in one.
func (r *Engine) adopt() {
	base := r.term.base
	if decided := r.decidedTip(); decided.Height < base.Floor.Height {
		if blocks, found := r.pathTo(base.Floor, decided); found {
			r.decide(stretch{blocks: blocks, certificate: base.Certificate})
			r.commit()
		}
	}
	head := r.ledger.Head().ID
	if r.term.base != base || head.Height < base.Floor.Height || len(r.decided) > 0 {
		return
	}
	outcomes, found := r.reach(base.Tip)
	if !found || len(outcomes) > wire.Window {
		return
	}
	chain := wire.Chain{Committed: head}
	for _, outcome := range outcomes {
		chain.Accepted = append(chain.Accepted, outcome.ID.Digest)
	}
	if r.state.Adopt(base.Configuration, chain) {
		r.replaceAccepted(outcomes)
		r.adopted()
		r.changed()
	}
}

// reach works out the blocks from the head up to one, if all that takes is here.
func (r *Engine) reach(id wire.BlockID) ([]*ledger.Outcome, bool) {
	blocks, found := r.pathTo(id, r.ledger.Head().ID)
	if !found {
		return nil, false
	}
	outcomes, err := r.workAll(blocks)
	if errors.Is(err, ledger.ErrInvalid) {
		r.log.Debug("a base does not work out", "error", err)
	}
	return outcomes, err == nil
}

// replaceAccepted makes the accepted chain the one that the promise names.
func (r *Engine) replaceAccepted(outcomes []*ledger.Outcome) {
	for _, old := range r.accepted {
		if !r.state.Chain.Holds(old.ID) {
			r.log.Debug("dropped an accepted block", "block", old.ID)
			r.store.Forget(old.ID.Digest)
		}
	}
	for _, outcome := range outcomes {
		r.failed(r.store.PutBlock(&outcome.Block))
	}
	r.accepted, r.term.acceptedAt = outcomes, r.now
}

// adopted drops what only earlier configurations needed.
func (r *Engine) adopted() {
	r.term.base, r.term.since = nil, r.now
	r.prune()
}

// prune drops the batches that no sequencer will order, which would otherwise
// keep retention from deleting anything written after them.
func (r *Engine) prune() {
	if len(r.decided) > 0 {
		return
	}
	needed := map[digest.Digest]bool{}
	r.dropLoose()
	clear(r.worked)
	for _, outcome := range r.accepted {
		r.worked[outcome.ID.Digest] = outcome
		for _, batch := range outcome.Batches {
			needed[batch.Digest] = true
		}
	}
	r.forget(r.lanes.Prune(func(batch digest.Digest) bool { return needed[batch] }, r.convicted))
}

func (r *Engine) dropLoose() {
	for d, block := range r.loose {
		if !r.state.Chain.Holds(wire.BlockID{Height: block.Height, Digest: d}) {
			r.store.Forget(d)
		}
	}
	clear(r.loose)
}
