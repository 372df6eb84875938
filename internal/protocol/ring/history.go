package ring

import (
	"errors"
	"slices"
	"time"

	"github.com/carousel-log/carousel/internal/log/wire"
)

const (
	// A replica without a vote asks for news this often while there is some, and
	// this seldom while there is none.
	busyPoll = 20 * time.Millisecond
	idlePoll = 200 * time.Millisecond
)

// catchingUp reports whether the replica knows that it is well behind. Only
// certificates, or F+1 peers, can make it think so.
func (r *Engine) catchingUp() bool {
	head := r.ledger.Head().ID.Height
	return max(r.decidedTip().Height, r.fetching.vouched) > head+2*wire.Window
}

// noteClaim notes how far a peer says that it has committed.
func (r *Engine) noteClaim(p *peer, committed uint64) {
	decided := r.decidedTip().Height
	if p.claimed = committed; p.lead <= decided && committed > decided {
		p.lead, p.leadSince = committed, r.now
		if r.fetching.historyFrom == nil { // or that time is another peer's deadline
			r.fetching.historyAt = min(r.fetching.historyAt, r.leadDue(p))
		}
	}
	if committed > decided+wire.Window || r.fetching.vouched > decided {
		r.fetching.vouched = r.vouchedBy(r.isVoter, func(p *peer) uint64 { return p.claimed })
	}
}

// knowsLog reports whether a peer is worth asking for the committed log. Any number
// of the others may lie, so they count only once the epoch's voters have left.
func (r *Engine) knowsLog(p *peer) bool {
	return r.isVoter(p) || r.votersUp <= 2*r.ring.Faulty() && p.vector != nil && p.vector.Epoch > r.ring.Epoch
}

func (r *Engine) vouchedBy(counts func(*peer) bool, field func(*peer) uint64) uint64 {
	values := make([]uint64, 0, len(r.peers.connected))
	for _, p := range r.peers.connected {
		if counts(p) {
			values = append(values, field(p))
		}
	}
	return vouchedFor(values, r.ring.Faulty())
}

// leadDue returns when a peer's lead is worth asking about. A small one is the
// ring's to close, and if it cannot, a fallback link's.
func (r *Engine) leadDue(p *peer) time.Duration {
	outOfReach := p.claimed > r.decidedTip().Height+wire.Window || p.vector != nil && p.vector.Epoch > r.ring.Epoch
	if outOfReach || !r.seated || r.restoring() || r.amnesia || !r.state.Active() {
		return p.shunned
	}
	return max(p.shunned, p.leadSince+2*r.pace.patience())
}

// target returns an uncommitted block that the replica must reach, if any.
func (r *Engine) target() (wire.BlockID, bool) {
	if r.term.base != nil {
		return r.term.base.Tip, true
	}
	return r.state.Chain.Tip(), r.restoring() && r.state.Epoch == r.ring.Epoch
}

// fetchHistory asks one peer at a time for the blocks that the replica lacks.
func (r *Engine) fetchHistory() {
	f := &r.fetching
	if r.repair(); f.historyFrom != nil {
		if f.historyFrom.connected && !r.due(f.historyAt) {
			return
		}
		f.historyFrom.shunned, f.historyFrom = r.now+4*r.pace.patience(), nil
	}
	target, wanted := r.target()
	if wanted {
		_, below := r.path(target, r.decidedTip().Height)
		wanted = below.Height > r.decidedTip().Height || target.Height > r.decidedTip().Height+wire.MaxHistoryBlocks
	}
	if wanted && f.target != target {
		f.target, f.historyAt = target, 0
	}
	if r.due(f.historyAt) {
		r.askHistory(target, wanted)
	}
}

func (r *Engine) askHistory(target wire.BlockID, wanted bool) {
	f, decided := &r.fetching, r.decidedTip().Height
	request := &wire.FetchHistory{Above: decided}
	full := len(r.decided) >= maxDecided/2 || len(r.decided) > 0 && !r.decided[len(r.decided)-1].certificate.Header.Next.IsZero()
	f.historyAt = r.now + heartbeat
	var p *peer
	switch {
	case len(r.decided) > 0 && r.now > f.progressAt+r.pace.timeout():
		// Its batches do not come. The answer tells whether they were trimmed.
		request.Above, p = r.ledger.Head().ID.Height, r.peers.rotate(func(*peer) bool { return true })
	case full:
		f.historyAt = r.now + busyPoll
	case wanted:
		request.Base, p = target, r.peers.rotate(func(p *peer) bool { return r.isVoter(p) && r.now >= p.shunned })
		f.historyAt = r.now + busyPoll
	default:
		p = r.peers.rotate(func(p *peer) bool {
			if p.lead > decided {
				f.historyAt = min(f.historyAt, r.leadDue(p))
			}
			return (p.lead > decided || !r.seated) && r.now >= r.leadDue(p)
		})
		if !r.seated {
			f.historyAt = r.now + idlePoll
		}
	}
	if p != nil {
		r.host.Send(p.id, request)
		f.historyFrom, f.historyAt = p, r.now+r.pace.patience()
	}
	r.due(f.historyAt)
}

// serveHistory answers with committed blocks, or else with those that lead to a base.
func (r *Engine) serveHistory(p *peer, request *wire.FetchHistory) {
	history, err := r.store.History(request.Above)
	if !r.served(err) {
		history = &wire.History{}
	}
	if len(history.Blocks) == 0 && request.Above >= r.ledger.Head().ID.Height {
		blocks, _ := r.path(request.Base, request.Above)
		for _, block := range blocks[max(0, len(blocks)-wire.MaxHistoryBlocks):] {
			history.Blocks = append(history.Blocks, *block)
		}
	}
	if history.Oldest > request.Above+1 {
		history.Certificate = r.certificateAbove(request.Above)
	}
	r.charge(p, time.Duration(len(history.Blocks))*uselessCost)
	r.host.Send(p.id, history)
}

// certificateAbove returns the last certificate of the epoch that follows a height.
// The replica may be the only one that saw it, and have trimmed the blocks that
// the others have accepted and cannot commit without it.
func (r *Engine) certificateAbove(height uint64) *wire.Certificate {
	transitions := r.store.Reader().Transitions()
	if i := slices.IndexFunc(transitions, func(t wire.Transition) bool { return t.Certificate.Header.Height > height }); i >= 0 {
		return &transitions[i].Certificate
	}
	return r.certificate
}

func (r *Engine) receiveHistory(p *peer, history *wire.History) (err error) {
	f, before, loose := &r.fetching, r.decidedTip().Height, len(r.loose)
	r.repairBlocks(history.Blocks)
	if history.Certificate != nil {
		err = r.receiveStretch(p, history)
	} else {
		r.receiveBase(history.Blocks)
	}
	progress := r.decidedTip().Height > before || len(r.loose) > loose
	p.oldest, p.lead = history.Oldest, 0
	r.noteClaim(p, history.Committed)
	if f.historyFrom != p {
		return err
	}
	if history.Oldest > before+1 {
		r.passLeadOn(p)
	}
	f.historyFrom, f.historyAt = nil, r.now
	f.levelled = history.Committed <= r.ledger.Head().ID.Height+wire.Window && history.Committed >= before
	switch {
	case progress && !r.seated && history.Committed <= r.decidedTip().Height:
		f.historyAt += busyPoll
	case !progress && history.Committed > before:
		p.shunned, f.historyAt = r.now+4*r.pace.patience(), r.now+busyPoll
	case !progress && !r.seated:
		f.historyAt += idlePoll
	case !progress:
		f.historyAt += busyPoll
	}
	return err
}

// passLeadOn has the other voters asked for what a peer has trimmed. Only
// predecessors send vectors, and a snapshot takes the word of F+1 voters.
func (r *Engine) passLeadOn(p *peer) {
	decided := r.decidedTip().Height
	for _, other := range r.peers.connected {
		if r.knowsLog(other) && other.lead <= decided && other.oldest <= decided+1 {
			other.lead, other.leadSince = p.claimed, r.now
		}
	}
}

// receiveStretch takes committed blocks that carry on from those that are known,
// or a certificate alone for blocks that the replica holds.
func (r *Engine) receiveStretch(p *peer, history *wire.History) error {
	certificate, tip := history.Certificate, r.decidedTip()
	if certificate.Header.Epoch != r.ring.Epoch || certificate.Header.Height <= tip.Height || len(r.decided) >= maxDecided ||
		len(history.Blocks) > 0 && history.Blocks[0].Height > tip.Height+1 {
		return nil
	}
	var blocks []*wire.Block
	if len(history.Blocks) == 0 {
		held, found := r.pathTo(certificate.Header.ID(), tip)
		if !found {
			return nil
		}
		blocks, tip = held, certificate.Header.ID()
	}
	for i := range history.Blocks {
		if block := &history.Blocks[i]; block.Height == tip.Height+1 && block.Parent == tip.Digest {
			blocks, tip = append(blocks, block), block.ID()
		}
	}
	if tip != certificate.Header.ID() {
		return errors.New("the blocks do not lead to their certificate")
	}
	if err := certificate.Verify(r.ring); err != nil {
		return err
	}
	r.log.Debug("fetched committed blocks", "peer", p.id, "to", tip)
	if len(r.decided) == 0 {
		r.fetching.progressAt = r.now
	}
	r.upstream.Delivered(p.id)
	r.decide(stretch{blocks: blocks, certificate: certificate})
	return nil
}

// receiveBase keeps the blocks that digests lead to from the target.
func (r *Engine) receiveBase(blocks []wire.Block) {
	target, wanted := r.target()
	if !wanted {
		return
	}
	_, lacking := r.path(target, r.decidedTip().Height)
	for i := len(blocks) - 1; i >= 0 && len(r.loose) < 2*wire.MaxHistoryBlocks; i-- {
		if block := &blocks[i]; block.Height > r.decidedTip().Height && block.ID() == lacking {
			r.log.Debug("fetched a block of the base", "block", lacking)
			r.loose[lacking.Digest], lacking = block, wire.BlockID{Height: block.Height - 1, Digest: block.Parent}
			r.fetching.reviewAt = 0
		}
	}
}

// needsSnapshot returns the lowest height that peers keep, if that is out of reach.
func (r *Engine) needsSnapshot() uint64 {
	oldest := r.vouchedBy(r.knowsLog, func(p *peer) uint64 { return p.oldest })
	if oldest <= r.ledger.Head().ID.Height+1 {
		return 0
	}
	return oldest
}
