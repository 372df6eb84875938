package peers

import (
	"time"

	"github.com/carousel-log/carousel/internal/log/wire"
	"github.com/carousel-log/carousel/internal/protocol/engine"
)

// A peer is charged for the work that its messages caused and that brought the
// replica nothing, and earns that back as time passes. One that has used up its
// burst is not read for a while, so all that may be faulty together get a
// bounded share of the replica's time.
const (
	faultyShare = 10 // one part in this many
	burst       = 100 * time.Millisecond

	// ForgeryCost is added for a message that no correct peer sends.
	ForgeryCost = burst / 10
)

// Cost is the work of receiving a message, before anything in it is checked.
func Cost(message wire.Message) time.Duration {
	bytes := 0
	switch m := message.(type) {
	case *wire.Batch:
		bytes = len(m.Bytes()) + 64*len(m.Requests)
	case *wire.Extension:
		bytes = len(m.Body)
	case *wire.Proposal:
		bytes = 2 * wire.TipBytes * len(m.Block.Tips) // they are hashed too
	case *wire.Votes:
		bytes = wire.VoteBytes * len(m.Votes)
	case *wire.Complaints:
		bytes = wire.VoteBytes * len(m.Complaints)
	case *wire.Reports:
		bytes = 8 * wire.VoteBytes * len(m.Reports)
	case *wire.Announcement:
		bytes = 8 * wire.VoteBytes * len(m.Reports.Reports)
	case *wire.Fetch:
		bytes = 16 * wire.TipBytes * len(m.Pieces) // each is decoded and queued, whether or not it is served
	case *wire.Change:
		bytes = 10 * wire.VoteBytes * len(m.Next.Members)
	case *wire.History:
		for i := range m.Blocks {
			bytes += 2 * wire.TipBytes * (4 + len(m.Blocks[i].Tips))
		}
	}
	return engine.MessageCost + engine.BytesCost(bytes)
}

// earning returns how long a peer takes to earn back that much work. Members
// without a vote are not among the F, and any number of them may lie.
func (t *Table) earning(work time.Duration) time.Duration {
	return work * faultyShare * time.Duration(max(1, t.Ring.Faulty()+len(t.Ring.Members)-t.Ring.Size()))
}

// Charge adds to a peer's debt, and pauses the peer if that is more than its burst.
func (t *Table) Charge(p *Peer, work time.Duration) {
	if work == 0 {
		return
	}
	limit := t.earning(burst)
	// The cap keeps a correct peer that had a bad moment from being shut out for long.
	if p.debtUntil = min(max(p.debtUntil, t.Now)+t.earning(work), t.Now+2*limit); p.debtUntil > t.Now+limit {
		t.Log.Debug("paused a peer that floods", "peer", p.ID)
		t.Pause(p.ID, p.debtUntil-t.Now-limit+limit/16)
		t.Paused(p)
	}
}

// Overdrawn reports whether a peer's messages still come although it was paused,
// as they may on a new link. They are not worth a look.
func (t *Table) Overdrawn(p *Peer) bool { return p.debtUntil > t.Now+t.earning(burst)*3/2 }

// InDebtUntil returns when the peer will have earned back all that it was charged.
func (p *Peer) InDebtUntil() time.Duration { return p.debtUntil }
