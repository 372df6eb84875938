package engine

import (
	"time"

	"github.com/carousel-log/carousel/internal/base/sign"
	"github.com/carousel-log/carousel/internal/log/cluster"
)

// What work costs a replica, roughly, on one core of 2024. The engine counts work
// and does not time it, so that a replica which is merely slow blames nobody.
const (
	// MessageCost is for waking up, decoding a small message and a Step.
	MessageCost = 20 * time.Microsecond
	// SignatureCost is for checking one alone. In a batch it is about half.
	SignatureCost = 30 * time.Microsecond
	// LookupCost is for finding a record through the store's index.
	LookupCost = 50 * time.Microsecond
	// ByteCost is for moving a byte through TLS and a checksum or a hash.
	ByteCost = 2 * time.Nanosecond
)

// BytesCost is the work of sending or receiving that many bytes.
func BytesCost(bytes int) time.Duration { return time.Duration(bytes) * ByteCost }

// A Charger is an engine that bounds what a peer may cost, in the services beside it too.
type Charger interface {
	// Charge counts work that a peer has caused outside the engine, and may pause that peer.
	Charge(peer cluster.ID, work time.Duration)
}

// Spend counts work that the present event has caused. Negative work is a
// credit for what the event brought.
func (e *Env) Spend(work time.Duration) { e.spent += work }

// Waive counts none of the work so far: the event brought what the replica needed anyway.
func (e *Env) Waive() { e.spent = 0 }

// TakeSpent returns the work that was counted since it was last called.
func (e *Env) TakeSpent() (work time.Duration) {
	work, e.spent = max(e.spent, 0), 0
	return work
}

// Metered returns a ring that counts every signature that is checked in it, so
// that no part has to. It is for the engine's own use alone.
func (e *Env) Metered(ring *cluster.Ring) *cluster.Ring {
	metered := *ring
	metered.Verifier = meteredVerifier{ring.Verifier, e}
	return &metered
}

type meteredVerifier struct {
	verifier sign.Verifier
	env      *Env
}

func (v meteredVerifier) Verify(claims ...sign.Claim) bool {
	v.env.Spend(time.Duration(len(claims)+1) * SignatureCost / 2)
	return v.verifier.Verify(claims...)
}
