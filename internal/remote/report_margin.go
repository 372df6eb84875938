package remote

import (
	"slices"

	"github.com/carousel-log/carousel/internal/log/cluster"
	"github.com/carousel-log/carousel/internal/log/wire"
)

// Faulty returns the voters that count against F now: they cannot take part in a
// commit, have forgotten their votes, or are proved to have lied in this epoch.
func (r *Report) Faulty() []cluster.ID {
	faulty := []cluster.ID{}
	if len(r.Replicas) == 0 {
		return faulty
	}
	missing, unlinked := r.missing(), r.unlinked()
	for _, voter := range r.Ring.Seats {
		forgot := slices.ContainsFunc(r.Replicas, func(s ReplicaStatus) bool { return s.ID == voter.ID && s.GetForgotVotes() })
		lied := slices.ContainsFunc(r.Evidence, func(e *wire.Evidence) bool { return e.Member == voter.ID && e.Epoch() == r.Ring.Epoch })
		if forgot || lied || slices.Contains(missing, int(voter.ID)) || slices.Contains(unlinked, voter.ID) {
			faulty = append(faulty, voter.ID)
		}
	}
	return faulty
}

// OutOfAction returns the members that will not vote until their operators see to them. If
// only one replica was asked, those are the ones that it has no link with.
func (r *Report) OutOfAction() (ids []cluster.ID) {
	for _, s := range r.Replicas {
		if s.Err != nil || s.DiskTrouble != "" {
			ids = append(ids, s.ID)
		}
	}
	return append(ids, r.unlinked()...)
}

// unlinked returns the members that a replica has no link with if it alone was asked, since its word then stands for them.
func (r *Report) unlinked() (ids []cluster.ID) {
	if len(r.Replicas) == 1 {
		for _, id := range r.Replicas[0].GetMissing() {
			ids = append(ids, cluster.ID(id))
		}
	}
	return ids
}

// Margin returns how many more voters may fail.
func (r *Report) Margin() int {
	if r.Trouble != nil {
		return 0
	}
	return max(0, r.Ring.Faulty()-len(r.Faulty()))
}
