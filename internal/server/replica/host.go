package replica

import (
	"runtime"
	"time"

	"github.com/carousel-log/carousel/internal/base/stack"
	"github.com/carousel-log/carousel/internal/log/ledger"
	"github.com/carousel-log/carousel/internal/log/wire"
	"github.com/carousel-log/carousel/internal/protocol/engine"
)

// A host is the server as its engine sees it. The engine calls it under the mutex.
type host struct {
	engine.Network
	server *Server
}

func (h host) Now() time.Duration { return h.server.clock.now() }

func (h host) Sync(work func() error) {
	s, asker := h.server, h.server.engine
	s.syncs.Go(func() {
		stack.Grow()
		runtime.Gosched() // what the engine has just sent should leave before the disk takes this thread
		began := time.Now()
		err := work()
		s.metrics.Sync.UpdateDuration(began)
		s.mutex.Lock()
		defer s.mutex.Unlock()
		if s.engine == asker {
			asker.Synced(err)
			s.step()
		} else if err != nil && !recoverable(err) {
			s.fail(err)
		}
	})
}

func (h host) Committed(outcomes []*ledger.Outcome, certificate *wire.Certificate) {
	s := h.server
	s.head.publish(certificate)
	s.snapshots.Committed(s.store)
	for _, outcome := range outcomes {
		s.requests.answer(outcome, s.ring.Load().Protocol)
	}
	if outcomes[len(outcomes)-1].Next != nil {
		s.followMembers()
	}
	s.recordMembers(certificate)
}

// drive gives the engine, if one runs, an event and then a step.
func (s *Server) drive(event func(engine.Engine)) {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	if s.engine != nil {
		event(s.engine)
		s.step()
	}
}

// step needs the mutex.
func (s *Server) step() {
	s.admit()
	for s.engine != nil {
		next, err := s.engine.Step()
		if err != nil {
			s.diskFailed(err)
			return
		}
		s.stepSnapshots()
		if s.clock.ringBy(next); !s.admit() {
			return
		}
	}
}

func (s *Server) wake() {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	if s.life.Err() == nil {
		s.clock.rang()
		s.sweep()
		s.step()
	}
}

// sweep does what is due about once a tick. It needs the mutex.
func (s *Server) sweep() {
	now := s.clock.now()
	if now < s.sweptAt+tick {
		return
	}
	s.sweptAt = now
	s.requests.sweep()
	if s.engine != nil {
		s.stalled(s.engine.Status())
	}
	if members, due := s.peers.dropFormer(s.ring.Load().Epoch, now); due {
		s.mesh.SetPeers(members)
	}
}
