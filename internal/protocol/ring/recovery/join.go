package recovery

import (
	"time"

	"github.com/carousel-log/carousel/internal/log/cluster"
	"github.com/carousel-log/carousel/internal/log/wire"
	"github.com/carousel-log/carousel/internal/protocol/engine"
	"github.com/carousel-log/carousel/internal/protocol/outbox"
	"github.com/carousel-log/carousel/internal/protocol/ring/peers"
)

// joinInterval spaces a joining replica's requests for its vote.
const joinInterval = time.Second

// A Joiner asks for the replica's own promotion, and orders those of others.
type Joiner struct {
	*engine.Env
	Peers    *peers.Table
	Outbox   *outbox.Outbox
	CaughtUp func() bool
	Submit   func(*wire.Request) error

	turn     int // its own, since one shared with the fetcher could always fall on the same liar
	askedAt  time.Duration
	promoted peers.Throttle
}

// BeginEpoch lets the replica ask at once.
func (j *Joiner) BeginEpoch() { j.askedAt = 0 }

// Step asks a voter to order the replica's promotion, once the replica has
// caught up and reaches a quorum, so that its seat costs the others nothing.
func (j *Joiner) Step() {
	if !j.Member || j.Self.Role != cluster.Joining || !j.CaughtUp() ||
		j.Peers.VotersUp() < j.Ring.Quorum() || j.askedAt > 0 && !j.Due(j.askedAt+joinInterval) {
		return
	}
	for range j.Ring.Seats {
		j.turn++
		if p := j.Peers.Get(j.Ring.At(j.turn)); p.Connected {
			j.Log.Debug("asked for a vote")
			j.Send(p.ID, j.Outbox.Promotion(j.Ring, j.Self.ID))
			j.askedAt = j.Now
			return
		}
	}
}

// Receive orders the change that a joining peer has signed.
func (j *Joiner) Receive(p *peers.Peer, change *wire.Change) {
	if !j.promoted.Allow(p.ID, j.Now, joinInterval/2) || change.Verify(j.Ring) != nil {
		return
	}
	if request, err := change.Request(); err == nil {
		_ = j.Submit(request) // the peer asks again if there is no room
	}
}
