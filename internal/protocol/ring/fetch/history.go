package fetch

import (
	"errors"
	"time"

	"github.com/carousel-log/carousel/internal/log/wire"
	"github.com/carousel-log/carousel/internal/protocol/ring/blocks"
	"github.com/carousel-log/carousel/internal/protocol/ring/pace"
	"github.com/carousel-log/carousel/internal/protocol/ring/peers"
)

const (
	// A replica without a vote asks for news this often while there is some, and
	// this seldom while there is none.
	busyPoll = 20 * time.Millisecond
	idlePoll = 200 * time.Millisecond
)

// leadDue returns when a peer's lead is worth asking about. A small one is the
// ring's to close, and if it cannot, a fallback link's.
func (f *Fetcher) leadDue(p *peers.Peer) time.Duration {
	s := f.source(p)
	outOfReach := s.claimed > f.Blocks.DecidedTip().Height+wire.Window || p.Vector != nil && p.Vector.Epoch > f.Ring.Epoch
	if outOfReach || !f.Seated || f.Guard.Recovering() || !f.Blocks.State.Active() {
		return s.skipUntil
	}
	return max(s.skipUntil, s.leadSince+2*f.Pace.Patience())
}

// FetchHistory asks one peer at a time for the blocks that the replica lacks.
func (f *Fetcher) FetchHistory() {
	if f.historyFrom != nil {
		if f.historyFrom.Connected && !f.Due(f.historyAt) {
			return
		}
		f.skip(f.historyFrom)
		f.historyFrom = nil
	}
	target, wanted := f.Blocks.Target()
	if wanted {
		decided := f.Blocks.DecidedTip().Height
		_, below := f.Blocks.Path(target, decided)
		wanted = below.Height > decided || target.Height > decided+wire.MaxHistoryBlocks
	}
	if wanted && f.target != target {
		f.target, f.historyAt = target, 0
	}
	if f.Due(f.historyAt) {
		f.askHistory(target, wanted)
	}
}

func (f *Fetcher) askHistory(target wire.BlockID, wanted bool) {
	decided := f.Blocks.Decided()
	request := &wire.FetchHistory{Above: f.Blocks.DecidedTip().Height}
	full := len(decided) >= blocks.MaxDecided/2 || len(decided) > 0 && !decided[len(decided)-1].Certificate.Header.Next.IsZero()
	f.historyAt = f.Now + pace.Heartbeat
	var p *peers.Peer
	switch {
	case len(decided) > 0 && f.Now > f.progressAt+f.Pace.Timeout():
		// Its batches do not come. The answer tells whether they were trimmed.
		request.Above, p = f.Blocks.Head().Height, f.Peers.Rotate(peers.Anyone)
	case full:
		f.historyAt = f.Now + busyPoll
	case wanted:
		request.Base, p = target, f.Peers.Rotate(func(p *peers.Peer) bool { return f.Peers.IsVoter(p) && f.Now >= f.source(p).skipUntil })
		f.historyAt = f.Now + busyPoll
	default:
		p = f.nextAhead(request.Above)
	}
	if p != nil {
		f.Send(p.ID, request)
		f.askWitnesses(p, request)
		f.historyFrom, f.historyAt, f.askedAbove = p, f.Now+f.Pace.Patience(), request.Above
	}
	f.Due(f.historyAt)
}

// nextAhead returns a peer whose lead is due, or else notes when one will be.
func (f *Fetcher) nextAhead(decided uint64) *peers.Peer {
	p := f.Peers.Rotate(func(p *peers.Peer) bool {
		leads := f.source(p).lead > decided
		if leads {
			f.historyAt = min(f.historyAt, f.leadDue(p))
		}
		return (leads || !f.Seated) && f.Now >= f.leadDue(p)
	})
	if !f.Seated {
		f.historyAt = f.Now + idlePoll
	}
	return p
}

// ReceiveHistory takes blocks, and reports whether they came with a certificate that was news.
func (f *Fetcher) ReceiveHistory(p *peers.Peer, history *wire.History) (certified bool, err error) {
	var progress bool
	before := f.Blocks.DecidedTip().Height
	f.countAnswer(p, history)
	f.repairBlocks(history)
	testimony := f.Ended() && history.Certificate != nil && len(history.Blocks) > 0
	if history.Certificate != nil {
		certified, err = f.receiveCertified(p, history)
		if testimony && err == nil {
			f.testify(p, history)
		}
		progress = f.Blocks.DecidedTip().Height > before
	} else if progress = f.Blocks.KeepTowardsTarget(history.Blocks); progress {
		f.ReviewNow()
	}
	// A fallback link repeats its blocks unasked. If those are of no use, its lead must still fall due.
	if f.source(p).oldest = history.Oldest; progress || f.historyFrom == p || history.Committed <= before {
		f.source(p).lead = 0
	}
	if progress {
		f.Waive()
	}
	// In an ended epoch, the answer that counts is the one that completes the F+1.
	if f.Claimed(p, history.Committed); f.historyFrom == p && !testimony || testimony && progress {
		f.answered(p, history, before, progress)
	}
	return certified, err
}

// answered decides when to ask next.
func (f *Fetcher) answered(p *peers.Peer, history *wire.History, before uint64, progress bool) {
	if history.Oldest > before+1 {
		f.passLeadOn(p)
	}
	f.historyFrom, f.historyAt = nil, f.Now
	f.level = history.Committed <= f.Blocks.Head().Height+wire.Window && history.Committed >= before
	// A peer that was asked about decided blocks has no news, and is needed for their batches if it keeps them.
	keepsDecided := f.askedAbove < before && history.Oldest <= f.askedAbove+1
	switch {
	case progress && !f.Seated && history.Committed <= f.Blocks.DecidedTip().Height:
		f.historyAt += busyPoll
	case !progress && history.Committed > before && !keepsDecided:
		f.skip(p)
		f.historyAt += busyPoll
	case !progress && !f.Seated:
		f.historyAt += idlePoll
	case !progress:
		f.historyAt += busyPoll
	}
}

// passLeadOn has the other voters asked for what a peer has trimmed. Only
// predecessors send vectors, and a snapshot takes the word of F+1 voters.
func (f *Fetcher) passLeadOn(p *peers.Peer) {
	decided := f.Blocks.DecidedTip().Height
	for _, other := range f.Peers.Linked() {
		if s := f.source(other); f.knowsLog(other) && s.lead <= decided && s.oldest <= decided+1 {
			s.lead, s.leadSince = f.source(p).claimed, f.Now
		}
	}
}

// receiveCertified takes committed blocks that carry on from those that are known,
// or a certificate alone for blocks that the replica holds.
func (f *Fetcher) receiveCertified(p *peers.Peer, history *wire.History) (news bool, err error) {
	certificate, tip := history.Certificate, f.Blocks.DecidedTip()
	if certificate.Header.Epoch != f.Ring.Epoch || certificate.Header.Height <= tip.Height || len(f.Blocks.Decided()) >= blocks.MaxDecided ||
		len(history.Blocks) > 0 && history.Blocks[0].Height > tip.Height+1 {
		return false, nil
	}
	if id := certificate.Header.ID(); !f.believes(id) && (f.pollCovers(certificate) || !f.mayBelieve(id)) {
		return false, nil
	}
	var path []*wire.Block
	if len(history.Blocks) == 0 {
		held, found := f.Blocks.PathTo(certificate.Header.ID(), tip)
		if !found {
			return false, nil
		}
		path, tip = held, certificate.Header.ID()
	}
	for i := range history.Blocks {
		if block := &history.Blocks[i]; block.Height == tip.Height+1 && block.Parent == tip.Digest {
			path, tip = append(path, block), block.ID()
		}
	}
	if tip != certificate.Header.ID() {
		return false, errors.New("the blocks do not lead to their certificate")
	}
	if err := certificate.Verify(f.Ring); err != nil {
		return false, err
	}
	f.Log.Debug("fetched committed blocks", "peer", p.ID, "to", tip)
	if len(f.Blocks.Decided()) == 0 {
		f.progressAt = f.Now
	}
	f.Decide(blocks.Certified{Blocks: path, Certificate: certificate})
	return true, nil
}
