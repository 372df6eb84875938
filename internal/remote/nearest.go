package remote

import (
	"cmp"
	"math"
	"slices"
	"time"

	"github.com/carousel-log/carousel/internal/log/cluster"
)

// unmeasured is the cost of a replica whose round trip is not known.
const unmeasured = time.Duration(math.MaxInt64 / 2)

// costs are how long the client expects to wait for each replica.
type costs map[*peer]time.Duration

// costs are round trips, and for writing the time until a commit.
func (v *view) costs(use purpose) costs {
	known := make([]timing, len(v.peers))
	for i, p := range v.peers {
		known[i] = p.timings.get()
	}
	expected, usual := make(costs, len(known)), usualCommit(known, v.ring.Faulty())
	for i, p := range v.peers {
		switch t := known[i]; {
		case t.roundTrip == 0:
			expected[p] = unmeasured
		case use != writing:
			expected[p] = t.roundTrip
		default:
			expected[p] = cmp.Or(t.commit, t.roundTrip+usual)
		}
	}
	return expected
}

// usualCommit is what a commit should take, beyond the round trip, at a replica that
// was not tried: as long as at the best that was. Until so many were tried that one
// is correct, it also goes by what most replicas report, with room for that to be low.
func usualCommit(known []timing, faulty int) time.Duration {
	var measured, claimed []time.Duration
	for _, t := range known {
		if t.roundTrip > 0 && t.commit > 0 {
			measured = append(measured, max(0, t.commit-t.roundTrip))
		}
		if t.roundTrip > 0 {
			claimed = append(claimed, min(max(0, t.claimed), maxCommitTime))
		}
	}
	if len(measured) <= max(faulty, 1) {
		measured = append(measured, median(claimed)*3/2)
	}
	return slices.Min(measured)
}

// sort puts the cheapest first. Those that are about as cheap as it keep their
// order, so that clients spread out over equal replicas, and noise moves none.
func (c costs) sort(peers []*peer) {
	least := unmeasured
	for _, p := range peers {
		least = min(least, c[p])
	}
	equal := least + min(least/10, 5*time.Millisecond) + 3*time.Millisecond
	slices.SortStableFunc(peers, func(a, b *peer) int { return cmp.Compare(max(c[a], equal), max(c[b], equal)) })
}

// muchCheaper reports whether one replica is worth leaving another for.
func (c costs) muchCheaper(to, from *peer) bool {
	return c[to] < unmeasured && c[to]+c[to]/6+10*time.Millisecond < c[from]
}

// preferred returns the members in the order in which to ask them.
func (c *Cluster) preferred(v *view, use purpose) []*peer {
	peers := slices.Clone(v.peers)
	if v.ring.Protocol == cluster.ProtocolChain {
		if use != writing {
			slices.Reverse(peers)
		}
		return peers
	}
	if first := slices.IndexFunc(peers, c.prefers); first >= 0 {
		peers = slices.Concat(peers[first:], peers[:first])
		v.costs(use).sort(peers[1:])
		return peers
	}
	slices.SortFunc(peers, func(a, b *peer) int { return cmp.Compare(a.lot, b.lot) })
	v.costs(use).sort(peers)
	return peers
}

func (c *Cluster) prefers(p *peer) bool { return c.options.Prefer != nil && *c.options.Prefer == p.ID }

// ranks reports whether the order of the replicas depends on their timings.
func (c *Cluster) ranks() bool {
	return c.options.Only == nil && c.view.Load().ring.Protocol != cluster.ProtocolChain
}

// chooses reports whether the first of them does too.
func (c *Cluster) chooses() bool { return c.ranks() && c.options.Prefer == nil }
