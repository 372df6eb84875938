package lostquorum

import (
	"cmp"
	"errors"
	"fmt"
	"slices"

	"github.com/carousel-log/carousel/internal/base/sign"
	"github.com/carousel-log/carousel/internal/log/cluster"
	"github.com/carousel-log/carousel/internal/log/wire"
)

// A survivor is the author of a report that has been verified.
type survivor struct {
	*Report
	id cluster.ID
}

type survivors []survivor

func (all survivors) where(keep func(survivor) bool) survivors {
	return slices.DeleteFunc(slices.Clone(all), func(s survivor) bool { return !keep(s) })
}

func (all survivors) ids() (ids []cluster.ID) {
	for _, s := range all {
		ids = append(ids, s.id)
	}
	return ids
}

func (all survivors) holding(id wire.BlockID) survivors {
	return all.where(func(s survivor) bool { return s.accepts(id) })
}

// witnesses returns the ring's voters that remember their votes. Any quorum
// leaves out F voters at most, so one of F+1 witnesses was in it.
func (all survivors) witnesses(ring *cluster.Ring) (survivors, error) {
	voters := all.where(func(s survivor) bool {
		member, found := ring.Holder(s.Key)
		return found && member.Role == cluster.Voter
	})
	whole := voters.where(func(s survivor) bool { return !s.Forgot })
	if len(whole) > ring.Faulty() {
		return whole, nil
	}
	err := fmt.Errorf("%w: it takes %d voters of epoch %d that remember their votes, and there are %d", ErrTooFew, ring.Faulty()+1, ring.Epoch, len(whole))
	if forgetful := voters.where(func(s survivor) bool { return s.Forgot }); len(forgetful) > 0 {
		err = fmt.Errorf("%w; members %v were wiped, restored or damaged (if they embed an application and crashed, start and stop them once)", err, forgetful.ids())
	}
	return nil, err
}

// gather verifies the reports, and returns their authors by ID with the history that they extend the trusted one to.
func gather(trusted cluster.History, reports []*Report, verifier sign.Verifier) (all survivors, history cluster.History, err error) {
	ends, history := []wire.Header(nil), slices.Clip(trusted)
	// The one that got furthest comes first, since it may be alone in knowing the others' keys.
	for _, r := range slices.SortedStableFunc(slices.Values(reports), func(a, b *Report) int { return cmp.Compare(b.epoch(), a.epoch()) }) {
		if !verifier.Verify(sign.Claim{Key: r.Key, Message: r.message(trusted.Identity()), Signature: r.Signature}) {
			return nil, nil, errors.New("a report was altered, or is for another cluster")
		}
		history, ends, err = follow(history, ends, r.Transitions, verifier)
		id, known := holder(history, r.Key)
		if !known {
			return nil, nil, errors.Join(errors.New("a report is signed by no member"), err)
		}
		if err == nil {
			err = r.verify(history, verifier)
		}
		if err != nil {
			return nil, nil, fmt.Errorf("the report of member %d is false or damaged, so give that member up too: %w", id, err)
		}
		if i := slices.IndexFunc(all, func(s survivor) bool { return s.Key == r.Key }); i < 0 {
			all = append(all, survivor{r, id})
		} else if all[i].Signature != r.Signature {
			return nil, nil, fmt.Errorf("member %d has signed two different reports; use only its last", id)
		}
	}
	slices.SortFunc(all, func(a, b survivor) int { return cmp.Or(cmp.Compare(a.id, b.id), slices.Compare(a.Key[:], b.Key[:])) })
	return all, history, nil
}

// follow checks transitions against the members and last blocks that are known, and adds those that are not.
func follow(history cluster.History, ends []wire.Header, transitions []wire.Transition, verifier sign.Verifier) (cluster.History, []wire.Header, error) {
	for epoch := range transitions {
		t := &transitions[epoch]
		if _, err := t.Verify(history.Ring(uint64(epoch), verifier)); err != nil {
			return history, ends, fmt.Errorf("its end of epoch %d fails: %w", epoch, err)
		}
		if epoch == len(ends) {
			ends = append(ends, t.Certificate.Header)
		}
		if epoch+1 == len(history) {
			history = append(history, t.Next)
		}
		if ends[epoch] != t.Certificate.Header || history[epoch+1].Digest() != t.Next.Digest() {
			return history, ends, fmt.Errorf("it ends epoch %d otherwise than cluster.toml or another report", epoch)
		}
	}
	return history, ends, nil
}

func holder(history cluster.History, key sign.PublicKey) (cluster.ID, bool) {
	for _, membership := range slices.Backward(history) {
		if member, found := membership.Holder(key); found {
			return member.ID, true
		}
	}
	return 0, false
}

// lost returns whom they all give up.
func (all survivors) lost() ([]cluster.ID, error) {
	if len(all) == 0 {
		return nil, fmt.Errorf("%w: there is none", ErrTooFew)
	}
	for _, s := range all {
		if !slices.Equal(s.Lost, all[0].Lost) {
			return nil, fmt.Errorf("member %d gives up members %v, but member %d gives up %v", all[0].id, all[0].Lost, s.id, s.Lost)
		} else if slices.Contains(s.Lost, s.id) {
			return nil, fmt.Errorf("member %d gives itself up", s.id)
		}
	}
	return all[0].Lost, nil
}

// furthest returns the survivor with the highest certificate of the latest epoch.
func (all survivors) furthest(history cluster.History) (survivor, error) {
	head := func(s survivor) wire.Header { return s.head(history.Identity()) }
	top := slices.MaxFunc(all, func(a, b survivor) int {
		return cmp.Or(cmp.Compare(a.epoch(), b.epoch()), cmp.Compare(head(a).Height, head(b).Height))
	})
	for _, s := range all {
		if head(s).Height >= head(top).Height && head(s) != head(top) {
			return top, fmt.Errorf("members %d and %d hold certificates for different logs, so more than F members have lied", top.id, s.id)
		}
	}
	return top, nil
}
