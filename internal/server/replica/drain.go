package replica

import (
	"time"

	"github.com/carousel-log/carousel/internal/log/cluster"
	"github.com/carousel-log/carousel/internal/protocol/engine"
)

const (
	drainTimeout = 8 * time.Second
	drainPoll    = 5 * time.Millisecond
)

// drain turns new requests away, and waits until those in hand are answered and
// another member is the sequencer, for as long as either can happen.
func (n *Server) drain() {
	n.mutex.Lock()
	n.draining = true
	n.mutex.Unlock()
	n.drive(func(e engine.Engine) {
		if replaceable(e.Status()) {
			e.HandOver()
		}
	})
	for deadline := time.Now().Add(drainTimeout); !n.drained(); time.Sleep(drainPoll) {
		if time.Now().After(deadline) {
			n.config.Logger.Warn("stopping before all is handed over; clients will retry elsewhere")
			return
		}
	}
}

// replaceable reports whether the others can commit without this replica.
func replaceable(s engine.Status) bool {
	return s.Ring.Protocol == cluster.ProtocolRing && len(s.Missing) < s.Ring.Faulty()
}

func (n *Server) drained() bool {
	n.mutex.Lock()
	defer n.mutex.Unlock()
	if n.engine == nil || n.life.Err() != nil {
		return true
	}
	n.forgetWaiters()
	s := n.engine.Status()
	if len(s.Missing) > s.Ring.Faulty() {
		return true
	}
	// The report of a replica that is leaving may be what the next sequencer waits for.
	leading := replaceable(s) && s.Voting && (s.Sequencer == n.config.Replica.ID || !s.Adopted)
	return len(n.waiters) == 0 && !leading
}
