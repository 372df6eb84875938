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
func (s *Server) drain() {
	s.mutex.Lock()
	s.draining = true
	s.mutex.Unlock()
	s.drive(func(e engine.Engine) {
		if replaceable(e.Status()) {
			e.HandOver()
		}
	})
	for deadline := time.Now().Add(drainTimeout); !s.drained(); time.Sleep(drainPoll) {
		if time.Now().After(deadline) {
			s.config.Logger.Warn("stopping before all is handed over; clients will retry elsewhere")
			return
		}
	}
}

// replaceable reports whether the others can commit without this replica.
func replaceable(s engine.Status) bool {
	return s.Ring.Protocol == cluster.ProtocolRing && len(s.Missing) < s.Ring.Faulty()
}

func (s *Server) drained() bool {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	if s.engine == nil || s.life.Err() != nil {
		return true
	}
	return handedOver(s.engine.Status(), s.config.Replica.ID, s.requests.sweep())
}

// handedOver reports whether a replica that is leaving has nothing more to wait for.
func handedOver(status engine.Status, self cluster.ID, awaited int) bool {
	if len(status.Missing) > status.Ring.Faulty() {
		return true
	}
	// The report of a replica that is leaving may be what the next sequencer waits for.
	leading := replaceable(status) && status.Voting && (status.Sequencer == self || !status.Adopted)
	return awaited == 0 && !leading
}
