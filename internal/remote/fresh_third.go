package remote

import (
	"context"
	"maps"
	"math"
	"slices"
	"sync"

	"github.com/carousel-log/carousel/internal/log/cluster"
)

// locks are how far the voters of one epoch have said that they are locked, since a fresh read began.
//
// N−2F correct replicas confirmed any acknowledged block, so one of them is among
// any Q, and the highest of any Q answers covers it. A reader may therefore take
// the Q lowest, and no liar can make it wait for a length that will never commit.
type locks struct {
	view *view

	mutex   sync.Mutex
	lengths map[cluster.ID]uint64 // each voter's lowest answer
}

// note keeps an answer, or says why it does not count.
func (l *locks) note(a position) error {
	if _, votes := l.view.ring.Position(a.peer.ID); !votes || a.Recovering || a.Epoch != l.view.ring.Epoch {
		return errUnfit
	}
	length := a.LockedLength
	if a.Ending {
		length = math.MaxUint64
	}
	l.mutex.Lock()
	defer l.mutex.Unlock()
	if before, heard := l.lengths[a.peer.ID]; !heard || length < before {
		l.lengths[a.peer.ID] = length
	}
	return nil
}

// bound returns a length that no acknowledged entry lies beyond. Q voters must have answered.
func (l *locks) bound() uint64 {
	l.mutex.Lock()
	defer l.mutex.Unlock()
	return slices.Sorted(maps.Values(l.lengths))[l.view.ring.Quorum()-1]
}

// awaitLocks reports whether the certified length has come to cover every
// acknowledged entry. If not, it is time to ask again.
func (r *route) awaitLocks(ctx context.Context) (covered bool, err error) {
	var said *locks
	var others []*peer
	err = r.repeat(ctx, func(v *view, peers []*peer) bool {
		if said = nil; v.ring.Tolerate != cluster.Third {
			return true
		}
		said = &locks{view: v, lengths: map[cluster.ID]uint64{}}
		answers := r.survey(ctx, peers, v.ring.Quorum(), said.note)
		others = slices.DeleteFunc(slices.Clone(peers), func(p *peer) bool {
			return slices.ContainsFunc(answers, func(a position) bool { return a.peer == p })
		})
		r.credit(ctx, answers)
		return len(said.lengths) >= v.ring.Quorum() && r.view.Load() == v
	})
	if err != nil || said == nil {
		return false, err
	}
	if r.certifiedLength() >= said.bound() {
		return true, nil
	}
	var asking sync.WaitGroup
	defer asking.Wait()
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	asking.Go(func() { r.newRoute(polling).survey(ctx, others, len(others), said.note) })
	r.awaitCommit(ctx, func() bool { return r.certifiedLength() >= said.bound() || r.view.Load() != said.view })
	return r.certifiedLength() >= said.bound(), nil
}
