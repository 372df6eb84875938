package remote

import "github.com/carousel-log/carousel/internal/rpc"

// Path returns how the last block travelled to most of the voters that say so, or nothing if none does.
func (r *Report) Path() string {
	counts := map[string]int{}
	for _, s := range r.Replicas {
		if _, votes := r.Ring.Position(s.ID); votes {
			counts[s.GetPath()]++
		}
	}
	switch {
	case counts[rpc.PathStraight] > counts[rpc.PathRing]:
		return rpc.PathStraight
	case counts[rpc.PathRing] > 0:
		return rpc.PathRing
	}
	return ""
}
