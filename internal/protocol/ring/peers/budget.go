package peers

import (
	"time"

	"github.com/carousel-log/carousel/internal/log/wire"
)

// A peer's messages use up time, roughly what they may cost to handle, and it
// earns that back as time passes. One that runs far into debt is not read for a
// while, so a flood takes a bounded share of the replica.
const allowance = 2 * time.Second

const (
	// ForgeryCost is charged for a message that no correct peer sends.
	ForgeryCost = 200 * time.Millisecond
	// UselessCost is charged for a message of the ring that brought nothing.
	UselessCost = 100 * time.Microsecond
)

// Cost is what a message is charged before it is handled.
func Cost(message wire.Message) time.Duration {
	switch message.(type) {
	case *wire.Batch, *wire.Votes, *wire.Proposal:
		return 0 // they come at the ring's pace, and are charged if they are useless
	case *wire.Announcement, *wire.Reports, *wire.Activate, *wire.Change:
		return 10 * time.Millisecond
	case *wire.Complaints:
		return 2 * time.Millisecond
	}
	return 200 * time.Microsecond
}

// Charge reports whether the peer is still within its allowance.
func (t *Table) Charge(p *Peer, cost time.Duration) bool {
	if cost == 0 {
		return true
	}
	if p.debt = min(max(p.debt, t.Now)+cost, t.Now+2*allowance); p.debt <= t.Now+allowance {
		return true
	}
	t.Log.Debug("paused a peer that floods", "peer", p.ID)
	t.Pause(p.ID, allowance)
	return false
}
