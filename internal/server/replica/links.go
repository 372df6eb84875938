package replica

import (
	"time"

	"github.com/carousel-log/carousel/internal/log/cluster"
	"github.com/carousel-log/carousel/internal/log/wire"
	"github.com/carousel-log/carousel/internal/protocol/engine"
	"github.com/carousel-log/carousel/internal/storage/store"
)

// links is the server as its mesh sees it. Each link's reader drives the engine itself.
type links struct{ *Server }

func (s links) Connected(peer cluster.ID) {
	s.drive(func(e engine.Engine) { e.Connected(peer) })
}

func (s links) Disconnected(peer cluster.ID, refused bool) {
	s.hashers.wait(peer)
	s.drive(func(e engine.Engine) { e.Disconnected(peer, refused) })
}

func (s links) Drained(cluster.ID) { s.drive(func(engine.Engine) {}) }

func (s links) Receive(peer cluster.ID, message wire.Message) {
	switch m := message.(type) {
	case *wire.Batch:
		s.receiveBatch(peer, m)
		return
	case *wire.Extension:
		if handle := s.services[m.Topic]; handle != nil {
			s.charge(peer, handle(peer, m.Body))
			return
		}
	}
	s.drive(func(e engine.Engine) { e.Receive(peer, message) })
}

// charge counts a service's work against the same budget as the engine's.
func (s *Server) charge(peer cluster.ID, work time.Duration) {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	if charger, bounds := s.engine.(engine.Charger); bounds {
		charger.Charge(peer, work)
	}
}

// receiveBatch does the costly part, hashing, checking a signature and writing, outside the mutex.
func (s *Server) receiveBatch(peer cluster.ID, batch *wire.Batch) {
	// The engine cannot judge a batch before it has the earlier ones.
	if !s.hashers.busy(peer) && !s.wants(peer, batch) {
		return
	}
	ring := s.ring.Load()
	s.hashers.run(peer, batch, func() {
		if batch.Digest(); ring.Protocol == cluster.ProtocolRing {
			_ = batch.Verify(ring) // a success is remembered, and a failure is the engine's to judge
		}
	}, func() {
		var kept *store.Store
		if s.drive(func(e engine.Engine) { e.Receive(peer, batch); kept = s.store }); kept != nil {
			kept.WriteBacklog()
		}
	})
}

func (s *Server) wants(peer cluster.ID, batch *wire.Batch) bool {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	wanted := s.engine != nil && s.engine.Wants(peer, batch)
	if !wanted {
		s.step()
	}
	return wanted
}

// followMembers links with the members that the store or cluster.toml knows,
// whichever is newer. It needs the mutex.
func (s *Server) followMembers() {
	s.ring.Store(s.ledger.Ring())
	s.mesh.SetPeers(s.peers.follow(s.store.Memberships(), s.clock.now()))
}
