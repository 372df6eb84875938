package survivor

import (
	"errors"
	"fmt"
	"path/filepath"
	"slices"

	"github.com/carousel-log/carousel/internal/base/sign"
	"github.com/carousel-log/carousel/internal/cli/localcluster"
	"github.com/carousel-log/carousel/internal/log/cluster"
	"github.com/carousel-log/carousel/internal/protocol/lostquorum"
	"github.com/carousel-log/carousel/internal/settings/config"
	"github.com/carousel-log/carousel/internal/storage/disk"
	"github.com/carousel-log/carousel/internal/storage/store"
)

// A Local recovery is that of a cluster whose survivors are all under one directory.
type Local struct {
	Dir          string
	Lost, Prefer []cluster.ID
	Force        bool
}

// Run returns a nil plan if the members have been given up already.
//
// It may be killed at any point. No cluster.toml changes until every survivor has
// the tail, which keeps it from starting without that file. So a second run either
// plans afresh from unchanged stores, or only has the file to hand round.
func (l Local) Run() (*lostquorum.Plan, cluster.History, error) {
	if _, err := config.LoadReplica(l.Dir); err == nil {
		return nil, nil, fmt.Errorf("%s is one replica's directory; --local takes the one that holds them all, and carousel member recover report takes this one", l.Dir)
	}
	history, err := l.history()
	if err != nil {
		return nil, nil, err
	}
	if done, err := givenUp(history, l.Lost); err != nil || done {
		return nil, history, err
	}
	all, err := l.open(history)
	for _, s := range all {
		defer s.Close()
	}
	if err != nil {
		return nil, nil, err
	}
	plan, err := l.plan(history, all)
	if err != nil {
		return nil, nil, err
	}
	staying := slices.DeleteFunc(slices.Clone(all), func(s *Survivor) bool { return !s.seated(plan.History.Latest()) })
	return plan, plan.History, l.apply(plan, staying)
}

// history returns the longest that the files tell, and hands round a recovery that only some of them name.
func (l Local) history() (cluster.History, error) {
	shared, err := config.LoadCluster(filepath.Join(l.Dir, config.ClusterFile))
	if err != nil {
		return nil, err
	} else if shared.Latest().Protocol == cluster.ProtocolChain {
		return nil, ErrChain
	}
	history := shared
	for id := cluster.ID(0); id < history.Latest().NextID; id++ {
		own, err := config.LoadCluster(filepath.Join(localcluster.ReplicaDir(l.Dir, id), config.ClusterFile))
		if err == nil && !slices.Contains(l.Lost, id) && len(own) > len(history) && config.Agree(own, history) {
			history = own
		}
	}
	if len(history.Recoveries()) > len(shared.Recoveries()) {
		err = l.handRound(shared, history)
	}
	return history, err
}

// handRound refuses a recovery that was made from reports, since the file alone would leave survivors without the tail.
func (l Local) handRound(before, after cluster.History) error {
	for _, member := range after.Latest().Members {
		dir := localcluster.ReplicaDir(l.Dir, member.ID)
		if store.AwaitsTail(disk.Peek(filepath.Join(dir, config.DataDir)), before) {
			return fmt.Errorf("%s has reported for a recovery that another survivor has applied; finish it with carousel member recover apply", dir)
		}
	}
	return localcluster.Advance(l.Dir, after)
}

// givenUp reports whether none of the lost is a member any more, and fails if one never was.
func givenUp(history cluster.History, lost []cluster.ID) (bool, error) {
	latest, done := history.Latest(), true
	for _, id := range lost {
		if id >= latest.NextID {
			return false, fmt.Errorf("%d is not a member's id; the ids in cluster.toml are below %d", id, latest.NextID)
		}
		_, member := latest.Member(id)
		done = done && !member
	}
	return done, nil
}

// open locks the survivors, with any other replica that is stopped: the logs and the files may differ by an epoch.
func (l Local) open(history cluster.History) (all []*Survivor, err error) {
	latest := history.Latest()
	for id := range latest.NextID {
		dir := localcluster.ReplicaDir(l.Dir, id)
		member, current := latest.Member(id)
		if slices.Contains(l.Lost, id) || (!current || member.Role != cluster.Voter) && !localcluster.Exists(dir) {
			continue
		}
		s, err := Open(dir)
		switch {
		case err == nil:
			all = append(all, s)
		case current && !localcluster.Exists(dir):
			return all, fmt.Errorf("member %d is not in %s; if it is lost too, name it with the others", id, dir)
		case current:
			return all, err
		}
	}
	return all, nil
}

func (l Local) plan(history cluster.History, all []*Survivor) (*lostquorum.Plan, error) {
	var reports []*lostquorum.Report
	for _, s := range all {
		report, err := s.Report(l.Lost)
		if err == nil {
			reports = append(reports, report)
		} else if s.seated(history.Latest()) {
			return nil, err
		}
	}
	return lostquorum.NewPlan(history, reports, l.Prefer, sign.Ed25519)
}

func (l Local) apply(plan *lostquorum.Plan, staying []*Survivor) (err error) {
	for _, s := range staying {
		if err := s.try(plan, l.Force); err != nil {
			return err
		}
	}
	for _, s := range staying {
		if err := plan.Tail.Save(s.data); err != nil {
			return err
		}
	}
	if err := localcluster.Advance(l.Dir, plan.History); err != nil {
		return err
	}
	for _, s := range staying {
		err = errors.Join(err, s.resume(plan))
	}
	return err
}
