package remote

import (
	"context"

	"github.com/carousel-log/carousel/internal/log/ledger"
	"github.com/carousel-log/carousel/internal/log/wire"
)

// checkEnd checks that a request whose leaves are proved to end at an index ends
// there itself. A copy with its name and more entries has the same first leaves.
//
// In format 2 the name of a plain request rules that out. A block ends with a whole
// request, too. Only what is left takes a question to the other voters.
func (s *session) checkEnd(ctx context.Context, request *wire.Request, end uint64, certified *wire.Header) error {
	if request.Kind != wire.Keyed || end == certified.Length || s.view.Load().ring.Format < 2 || s.options.Only != nil {
		return nil
	}
	id, first := ledger.IDOf(request.Digest), end-uint64(request.Entries.Count())
	if s.found[landing{id, first}] {
		return nil
	}
	err := s.findInFlight(ctx, id, certified.Length)
	if err == nil && !s.found[landing{id, first}] {
		return lief("the entries at index %d are those of a longer copy of the request", first)
	}
	return err
}

// A landing is a keyed request with the index of its first entry.
type landing struct {
	request ledger.RequestID
	first   uint64
}

// findInFlight asks about a request and about those sent with it. Answers are taken
// one by one, so a round trip for each would bound the rate of keyed appends.
func (s *session) findInFlight(ctx context.Context, id ledger.RequestID, length uint64) error {
	ids := s.keyedAfter(id)
	found, err := s.findBelow(ctx, length, length, ids)
	s.found = make(map[landing]bool, len(found.places))
	for i, place := range found.places {
		s.found[landing{ids[place], found.indexes[i]}] = true
	}
	return err
}

// keyedAfter returns a request, and then the keyed ones that were sent after it.
func (s *session) keyedAfter(id ledger.RequestID) []ledger.RequestID {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	ids, passed := []ledger.RequestID{id}, false
	for _, next := range s.queue[:s.sent] {
		other := ledger.IDOf(next.request.Digest)
		if passed && next.request.Kind == wire.Keyed && len(ids) < recallRequests {
			ids = append(ids, other)
		}
		passed = passed || other == id
	}
	return ids
}
