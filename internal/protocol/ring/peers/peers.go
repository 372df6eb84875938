// Package peers knows which other replicas have a link, and how much of the
// replica's time each has used. Nothing in it is signed.
package peers

import (
	"cmp"
	"slices"
	"time"

	"github.com/carousel-log/carousel/internal/log/cluster"
	"github.com/carousel-log/carousel/internal/log/wire"
	"github.com/carousel-log/carousel/internal/protocol/engine"
)

// A Peer is what a replica knows of one link.
type Peer struct {
	ID        cluster.ID
	Connected bool
	Refused   bool // nothing listens at its address
	WasUp     bool
	Forger    bool // it has sent a false vote in its own name, so each is checked as it comes

	Vector       *wire.Vector  // its latest
	WelcomeUntil time.Duration // until when batches that it was asked for may still come
	CalledAt     time.Duration // when it was asked for a sign of life, if it has sent nothing since

	debtUntil time.Duration // when it will have earned back the work that it caused
}

// A Table holds one Peer for each member that was ever heard of.
type Table struct {
	*engine.Env
	Paused func(*Peer) // it has flooded, and is not read for a while

	byID                Notes[Peer]
	linked              []*Peer // by ID, so that sending has a fixed order
	turn                int
	votersUp, trustedUp int
}

// Get returns a member's Peer.
func (t *Table) Get(id cluster.ID) *Peer {
	p := t.byID.Of(id)
	p.ID = id
	return p
}

// Linked returns the peers that have a link.
func (t *Table) Linked() []*Peer { return t.linked }

// VotersUp counts the other voters that have a link.
func (t *Table) VotersUp() int { return t.votersUp }

// TrustedUp is VotersUp for the last epoch that the replica knows of.
func (t *Table) TrustedUp() int { return t.trustedUp }

// IsVoter reports whether a peer votes in this epoch.
func (t *Table) IsVoter(p *Peer) bool {
	_, seated := t.Ring.Position(p.ID)
	return seated
}

// IsTrusted reports whether a peer votes in the last epoch that the replica knows of.
func (t *Table) IsTrusted(p *Peer) bool {
	_, seated := t.Trusted.Position(p.ID)
	return seated
}

// Connect notes that a link, which was down, is up.
func (t *Table) Connect(p *Peer) {
	p.Connected, p.WasUp = true, true
	place, _ := slices.BinarySearchFunc(t.linked, p.ID, func(p *Peer, id cluster.ID) int { return cmp.Compare(p.ID, id) })
	t.linked = slices.Insert(t.linked, place, p)
	t.recount()
}

// Disconnect notes that a link, which was up, is down.
func (t *Table) Disconnect(p *Peer) {
	p.Connected, p.Vector = false, nil
	t.linked = slices.DeleteFunc(t.linked, func(other *Peer) bool { return other == p })
	t.recount()
}

// BeginEpoch counts the voters anew.
func (t *Table) BeginEpoch() { t.recount() }

func (t *Table) recount() {
	t.votersUp, t.trustedUp = 0, 0
	for _, p := range t.linked {
		if t.IsVoter(p) {
			t.votersUp++
		}
		if t.IsTrusted(p) {
			t.trustedUp++
		}
	}
}

// Rotate returns the next linked peer that suits, taking them in turn, or nil.
func (t *Table) Rotate(suits func(*Peer) bool) *Peer {
	for range t.linked {
		t.turn = (t.turn + 1) % len(t.linked)
		if p := t.linked[t.turn]; suits(p) {
			return p
		}
	}
	return nil
}

// Anyone suits every peer.
func Anyone(*Peer) bool { return true }

// Nobody suits none.
func Nobody(*Peer) bool { return false }

// HandingOver reports whether the trusted epoch is the next, and a quorum of its voters
// last said that they are still in this one, or else agree.
func (t *Table) HandingOver(agrees func(*Peer) bool) bool {
	return t.Trusted.Epoch == t.Ring.Epoch+1 &&
		t.TrustedQuorum(func(p *Peer) bool { return p.Vector != nil && p.Vector.Epoch == t.Ring.Epoch || agrees(p) })
}

// TrustedQuorum reports whether a quorum of the trusted voters agree, counting the replica. Any
// quorum that has committed a block of their epoch shares a correct voter with them.
func (t *Table) TrustedQuorum(agrees func(*Peer) bool) bool {
	count := 0
	for _, voter := range t.Trusted.Seats {
		if t.Member && voter.Key == t.Self.Key || agrees(t.Get(voter.ID)) {
			count++
		}
	}
	return count >= t.Trusted.Quorum()
}

// Missing returns the other voters that have no link.
func (t *Table) Missing() (missing []cluster.ID) {
	for _, seat := range t.Ring.Seats {
		if !t.Get(seat.ID).Connected && seat.Key != t.Self.Key {
			missing = append(missing, seat.ID)
		}
	}
	return missing
}

// SendToVoters sends a message to every other voter.
func (t *Table) SendToVoters(message wire.Message) {
	for _, p := range t.linked {
		if t.IsVoter(p) {
			t.Send(p.ID, message)
		}
	}
}

// Successors counts the voters that may take the ring's traffic from this one.
func (t *Table) Successors() int { return min(t.Ring.Faulty()+1, t.Ring.Size()-1) }

// Successor returns the voter that many seats on.
func (t *Table) Successor(distance int) *Peer {
	position, _ := t.Ring.Position(t.Self.ID)
	return t.Get(t.Ring.At(position + distance))
}

// EachSuccessor visits those that have a link, nearest first.
func (t *Table) EachSuccessor(do func(*Peer)) {
	for distance := 1; distance <= t.Successors(); distance++ {
		if p := t.Successor(distance); p.Connected {
			do(p)
		}
	}
}

// Vouched returns the highest of some peers' values that a correct one reaches, or 0.
func (t *Table) Vouched(counts func(*Peer) bool, value func(*Peer) uint64) uint64 {
	var values []uint64
	for _, p := range t.linked {
		if counts(p) {
			values = append(values, value(p))
		}
	}
	faulty := t.Trusted.Faulty()
	if len(values) <= faulty {
		return 0
	}
	slices.Sort(values)
	return values[len(values)-1-faulty]
}
