package replica

import (
	"github.com/carousel-log/carousel/internal/log/ledger"
	"github.com/carousel-log/carousel/internal/server/api"
)

// Find looks keyed requests up in the committed log.
func (s *Server) Find(ids []ledger.RequestID) (found []api.Found, length uint64) {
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
