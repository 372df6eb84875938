// Package attack makes real replicas misbehave, by standing between their
// engines and their links. Only the lab links it.
package attack

import (
	"fmt"
	"time"

	"github.com/carousel-log/carousel/internal/log/cluster"
	"github.com/carousel-log/carousel/internal/log/wire"
	"github.com/carousel-log/carousel/internal/protocol/engine"
)

// A Kind of attack is made by F replicas in a row, on the Victim.
type Kind string

// The attacks.
const (
	// Flood is the paper's: the victim's predecessors all push it what they relay.
	Flood Kind = "flood"
	// Drain has the successors beyond the first all ask the victim to relay to them.
	Drain Kind = "drain"
)

// Victim is the first sequencer of a new cluster.
const Victim cluster.ID = 0

// reactivation is how often a drainer asks again, in case its link was replaced.
const reactivation = 2 * time.Second

// Faulty reports whether a replica of a new cluster takes part. The empty Kind has none.
func (k Kind) Faulty(replica, replicas int) bool {
	faults := (replicas - 1) / 5
	return k == Flood && replica >= replicas-faults || k == Drain && replica >= 2 && replica < 2+faults
}

// Wrapper returns what a faulty replica puts around its network.
func (k Kind) Wrapper() (func(engine.Network) engine.Network, error) {
	switch k {
	case "":
		return nil, nil
	case Flood:
		return func(links engine.Network) engine.Network { return &flooder{Network: links} }, nil
	case Drain:
		return func(links engine.Network) engine.Network { return &drainer{Network: links} }, nil
	}
	return nil, fmt.Errorf("the attack is %s or %s, not %q", Flood, Drain, string(k))
}

type flooder struct {
	engine.Network
	// last keeps a message that goes to several peers from being copied for each.
	last wire.Message
}

// Send copies the ring's traffic to the victim, as fast as that link takes it.
func (f *flooder) Send(to cluster.ID, message wire.Message) {
	f.Network.Send(to, message)
	switch message.(type) {
	case *wire.Batch, *wire.Proposal, *wire.Votes:
		if to != Victim && message != f.last && f.Room(Victim) {
			f.Network.Send(Victim, message)
		}
		f.last = message
	}
}

type drainer struct {
	engine.Network
	askedAt time.Time
}

// Send turns the replica's own vectors into requests to the victim, and never takes one back.
func (d *drainer) Send(to cluster.ID, message wire.Message) {
	if kind := message.Kind(); to != Victim || kind != wire.KindDeactivate && kind != wire.KindActivate {
		d.Network.Send(to, message)
	}
	if vector, ok := message.(*wire.Vector); ok && time.Since(d.askedAt) >= reactivation {
		d.askedAt = time.Now()
		d.Network.Send(Victim, &wire.Activate{Vector: *vector})
	}
}

// Bar keeps the link with the victim, whose batches the engine takes for unasked.
func (d *drainer) Bar(peer cluster.ID, span time.Duration) {
	if peer != Victim {
		d.Network.Bar(peer, span)
	}
}

// Pause keeps reading it.
func (d *drainer) Pause(peer cluster.ID, pause time.Duration) {
	if peer != Victim {
		d.Network.Pause(peer, pause)
	}
}
