package replica

import (
	"slices"
	"time"

	"github.com/carousel-log/carousel/internal/log/cluster"
)

// formerGrace is how long links to former members stay, so that they learn of the change.
const formerGrace = 5 * time.Minute

// peers decides which members to keep links with.
type peers struct {
	history     cluster.History // the longest that the store, cluster.toml or a snapshot has told
	formerUntil time.Duration   // 0 once the former members are dropped
}

// learn reports whether a history goes further than the one known.
func (p *peers) learn(history cluster.History) bool {
	newer := len(history) > len(p.history)
	if newer {
		p.history = history
	}
	return newer
}

// follow returns the members from the epoch before the store's last, up to the latest known.
func (p *peers) follow(stored cluster.History, now time.Duration) []cluster.Member {
	p.learn(stored)
	p.formerUntil = now + formerGrace
	first := uint64(max(0, len(stored)-2))
	for _, recovered := range p.history.Recoveries() {
		first = max(first, recovered.Epoch) // Those that it gave up have nothing to learn, and their keys may be stolen.
	}
	return peersOf(p.history[first:])
}

// dropFormer returns the latest members alone, once, when the others' time is up.
// It waits while the replica is in an earlier epoch, and may need them.
func (p *peers) dropFormer(epoch uint64, now time.Duration) (members []cluster.Member, due bool) {
	if p.formerUntil == 0 || now <= p.formerUntil || epoch != p.history.Latest().Epoch {
		return nil, false
	}
	p.formerUntil = 0
	return p.history.Latest().Members, true
}

// peersOf returns the latest members, and then any earlier one whose ID and key are free.
func peersOf(history cluster.History) (all []cluster.Member) {
	for _, membership := range slices.Backward(history) {
		for _, member := range membership.Members {
			clashes := func(other cluster.Member) bool { return other.ID == member.ID || other.Key == member.Key }
			if !slices.ContainsFunc(all, clashes) {
				all = append(all, member)
			}
		}
	}
	return all
}
