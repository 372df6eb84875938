package sim

import (
	"slices"

	"github.com/carousel-log/carousel/internal/log/cluster"
	"github.com/carousel-log/carousel/internal/log/wire"
)

// An edit changes the next membership.
type edit func(w *world, next *cluster.Membership)

func addMember(role cluster.Role) edit {
	return func(w *world, next *cluster.Membership) {
		member := cluster.Member{ID: next.NextID, Role: role, Key: w.keys.create()}
		next.Members = slices.Insert(next.Members, w.random.IntN(len(next.Members)+1), member)
		next.NextID++
	}
}

func removeMember(id cluster.ID) edit {
	return func(_ *world, next *cluster.Membership) {
		next.Members = slices.DeleteFunc(next.Members, func(member cluster.Member) bool { return member.ID == id })
	}
}

func replaceKey(w *world, next *cluster.Membership) {
	member := &next.Members[w.random.IntN(len(next.Members))]
	member.Key, member.Role = w.keys.create(), cluster.Joining
}

func moveAddress(w *world, next *cluster.Membership) {
	next.Members[w.random.IntN(len(next.Members))].PeerAddress += "x"
}

func switchRule(_ *world, next *cluster.Membership) {
	next.Tolerate = cluster.Fifth + cluster.Third - next.Tolerate
}

// changeAny asks for some change of members.
func (w *world) changeAny() {
	leaver := pick(w.random, w.ring().Members...).ID
	change := pick(w.random, addMember(cluster.Joining), addMember(cluster.Joining), addMember(cluster.Observer),
		removeMember(leaver), removeMember(leaver), replaceKey, moveAddress, switchRule, switchRule)
	w.change(change, pick(w.random, w.machines...))
}

// change has a majority approve an edit, and gives it to a replica. It returns
// nil if the suspects would then be more than F.
func (w *world) change(apply edit, to *machine) *call {
	ring := w.ring()
	change := &wire.Change{Next: ring.Successor()}
	apply(w, &change.Next)
	if change.Next.Validate() != nil || !w.tolerable(ring.Next(change.Next)) {
		return nil
	}
	for _, voter := range shuffled(w.random, ring.Seats)[:wire.ApprovalsNeeded(ring)] {
		change.Approve(ring, voter.ID, w.keys.signers[voter.Key])
	}
	request, err := change.Request()
	if err != nil {
		panic(err) // a membership fits in an entry
	}
	w.note("CHANGE to %s, of whom a %s may be faulty, asked for",
		list(change.Next.Members, func(m cluster.Member) string { return m.Role.String() }), change.Next.Tolerate)
	w.checker.onEpoch = w.startNewcomers
	return w.clients.place(&call{request: request}, to)
}

// tolerable reports whether the suspects stay within F, even if only they go on to take a vote.
func (w *world) tolerable(ring *cluster.Ring) bool {
	suspects, voters := w.suspectsIn(ring), ring.Size()
	for _, member := range ring.Members {
		if suspects <= tolerated(ring.Tolerate, voters) && member.Role == cluster.Joining && w.suspects[member.ID] {
			suspects, voters = suspects+1, voters+1
		}
	}
	return suspects <= tolerated(ring.Tolerate, voters)
}

// startNewcomers gives each new key a machine.
func (w *world) startNewcomers() {
	for _, member := range w.ring().Members {
		if w.holder(member.Key) == nil {
			m := w.addMachine(member)
			m.name += "+"
			m.start()
		}
	}
}
