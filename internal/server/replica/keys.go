package replica

import (
	"github.com/carousel-log/carousel/internal/log/ledger"
	"github.com/carousel-log/carousel/internal/server/api"
)

// Find looks keyed requests up in the committed log. Callers need no token, so
// they take turns, and the engine never waits behind more than one of them.
func (s *Server) Find(ids []ledger.RequestID) (found []api.Found, length uint64) {
	s.finding.Lock()
	defer s.finding.Unlock()
	s.mutex.Lock()
	defer s.mutex.Unlock()
	return api.FindIn(s.ledger, ids)
}

// Keys says how far back the idempotency keys reach.
func (s *Server) Keys() ledger.KeyReach {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	return s.ledger.Keys()
}
