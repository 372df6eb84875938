package apitest

import (
	"slices"

	"github.com/carousel-log/carousel/internal/log/ledger"
	"github.com/carousel-log/carousel/internal/server/api"
)

// Find implements api.Backend.
func (r *Replica) Find(ids []ledger.RequestID) ([]api.Found, uint64) {
	length := uint64(len(r.state().Entries))
	r.log.mutex.Lock()
	found, _ := api.FindIn(r.log.ledger, ids)
	r.log.mutex.Unlock()
	found = slices.DeleteFunc(found, func(request api.Found) bool { return request.First >= length })
	if claim := r.fault.Load().Find; claim != nil {
		found = claim(found)
	}
	return found, length
}

// Keys implements api.Backend.
func (r *Replica) Keys() ledger.KeyReach {
	r.log.mutex.Lock()
	defer r.log.mutex.Unlock()
	return r.log.ledger.Keys()
}
