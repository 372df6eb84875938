package remote

import "github.com/carousel-log/carousel/internal/log/cluster"

// routeIsWhole reports whether a chain can commit without the voters that it
// bypasses. Its configuration is their number; if that is all, the head is alone.
func (r *Report) routeIsWhole() bool {
	var working uint64
	for _, s := range r.Replicas {
		onRoute := s.Err == nil && s.Member.Role == cluster.Voter && s.Voting && s.Epoch == r.Ring.Epoch && s.Configuration == r.Configuration
		if onRoute && len(s.Missing) == 0 {
			working++
		}
	}
	return working > 0 && working+r.Configuration >= uint64(r.Ring.Size())
}
