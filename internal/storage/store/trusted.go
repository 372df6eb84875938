package store

import "github.com/carousel-log/carousel/internal/log/cluster"

// Known returns the members of each epoch that the log has reached or, if they
// go further, that the replica's settings name. All but the last have ended.
func (s *Store) Known() cluster.History {
	if len(s.options.History) > len(s.memberships) {
		return s.options.History
	}
	return s.memberships
}

// Trusted returns the ring of the last epoch known. No earlier one's keys count for anything.
func (s *Store) Trusted() *cluster.Ring {
	known := s.Known()
	if ring := s.ledger.Ring(); ring.Epoch == known.Latest().Epoch {
		return ring
	}
	return known.Ring(known.Latest().Epoch, s.options.Verifier)
}
