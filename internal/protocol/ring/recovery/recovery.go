// Package recovery keeps a replica silent for as long as it may contradict what
// it once signed, and brings a newcomer to its vote.
package recovery

import (
	"github.com/carousel-log/carousel/internal/log/wire"
	"github.com/carousel-log/carousel/internal/protocol/engine"
	"github.com/carousel-log/carousel/internal/protocol/outbox"
	"github.com/carousel-log/carousel/internal/protocol/ring/batches"
	"github.com/carousel-log/carousel/internal/protocol/ring/blocks"
	"github.com/carousel-log/carousel/internal/protocol/ring/evidence"
	"github.com/carousel-log/carousel/internal/protocol/ring/peers"
)

// A Guard says whether the replica may make new promises.
type Guard struct {
	*engine.Env
	Blocks   *blocks.Tree
	Batches  *batches.Pool
	Peers    *peers.Table
	Outbox   *outbox.Outbox
	Evidence *evidence.Set

	forgot    bool   // the replica must find out what it once signed
	abstainTo uint64 // it may once have voted up to this height, and does not know how
}

// Start takes up the promised chain, and notes whether the store has lost the promise itself.
func (g *Guard) Start(forgot bool) {
	if g.Blocks.Restore(); g.Blocks.Restoring() {
		g.Log.Warn("some of what this replica promised is lost; it does not vote until it has fetched that again")
	} else {
		g.Blocks.DropLoose()
	}
	g.forgot = forgot
}

// BeginConfiguration ends an abstention: the replica cannot have voted in this one.
func (g *Guard) BeginConfiguration() { g.abstainTo = 0 }

// Forgot reports whether the replica has yet to find out what it once signed.
func (g *Guard) Forgot() bool { return g.forgot }

// Recovering reports whether the replica may have promised more than it holds.
func (g *Guard) Recovering() bool { return g.Blocks.Restoring() || g.forgot }

// AbstainTo returns the height up to which the replica must not vote in this configuration.
func (g *Guard) AbstainTo() uint64 { return g.abstainTo }

// Abstains reports whether that height has yet to commit.
func (g *Guard) Abstains() bool { return g.abstainTo > g.Blocks.Head().Height }

// MaySign reports whether the replica may make new promises.
func (g *Guard) MaySign() bool {
	return g.Seated && !g.Recovering() && g.Outbox.KeepsUp() && (!g.Ended() || g.Closing())
}

// Closing reports whether the replica must vote in an epoch that has ended. Every voter may
// have stopped with its last certificate lost, and been given the next members' cluster.toml.
func (g *Guard) Closing() bool { return g.Seated && g.Peers.HandingOver(peers.Nobody) }

// Step ends the silence of a replica that lost data, once that is safe.
func (g *Guard) Step() {
	if g.Blocks.Restore(); g.forgot && g.Seated {
		g.remember()
	}
}

// remember is for a replica that was wiped or restored from a backup. It counts
// as one of the F, whatever it does. Even so it first asks the others how far it
// may have got, so that it does not sign a second time for the same place.
func (g *Guard) remember() {
	heard := func(p *peers.Peer) bool {
		return g.Peers.IsVoter(p) && p.Vector != nil && p.Vector.Epoch == g.Ring.Epoch && len(p.Vector.Lanes) == g.Ring.Size()
	}
	answers := 1
	for _, p := range g.Peers.Linked() {
		if heard(p) {
			answers++
		}
	}
	if answers < g.Ring.Quorum() {
		return
	}
	vouched := func(field func(*wire.Vector) uint64) uint64 {
		return g.Peers.Vouched(heard, func(p *peers.Peer) uint64 { return field(p.Vector) })
	}
	position, _ := g.Ring.Position(g.Self.ID)
	head := g.Blocks.Head().Height
	// The lane of a convicted member goes no further, and its last batches are no longer passed on.
	laneBehind := !g.Evidence.Convicted(g.Self.ID) &&
		vouched(func(v *wire.Vector) uint64 { return v.Lanes[position] }) > g.Batches.At(position).Tip().Timestamp
	if laneBehind || vouched(func(v *wire.Vector) uint64 { return v.Committed }) > head+wire.Window ||
		vouched(func(v *wire.Vector) uint64 { return v.Current }) > g.Blocks.State.Current {
		return
	}
	if proposed := vouched(func(v *wire.Vector) uint64 { return v.Proposed }); proposed > head {
		g.abstainTo = proposed
	}
	g.forgot = false
	g.Log.Info("caught up after forgetting its votes, and votes again")
}
