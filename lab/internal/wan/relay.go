package wan

import (
	"sync"
	"sync/atomic"

	"github.com/carousel-log/carousel/lab/internal/host"
)

const (
	relayCall  host.Method[Settings, host.None] = "Relay.Start"
	delaysCall host.Method[host.None, Delays]   = "Relay.Delays"
)

// Relay is the service that delays packets in the hub's agent.
type Relay struct {
	stopped atomic.Bool
	mutex   sync.Mutex
	line    delayLine
}

// Name implements host.Service.
func (*Relay) Name() string { return "Relay" }

// Stop implements host.Service.
func (r *Relay) Stop() { r.stopped.Store(true) }

// Delays replies with the counts since it was last called.
func (r *Relay) Delays(_ host.None, delays *Delays) error {
	r.mutex.Lock()
	defer r.mutex.Unlock()
	*delays, r.line.delays = r.line.delays, Delays{}
	return nil
}
