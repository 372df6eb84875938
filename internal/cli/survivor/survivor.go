// Package survivor takes a stopped replica's directory through a recovery from a lost quorum.
package survivor

import (
	"errors"
	"fmt"
	"slices"

	"github.com/carousel-log/carousel/internal/base/sign"
	"github.com/carousel-log/carousel/internal/cli/localcluster"
	"github.com/carousel-log/carousel/internal/log/cluster"
	"github.com/carousel-log/carousel/internal/log/ledger"
	"github.com/carousel-log/carousel/internal/protocol/lostquorum"
	"github.com/carousel-log/carousel/internal/settings/config"
	"github.com/carousel-log/carousel/internal/storage/disk"
	"github.com/carousel-log/carousel/internal/storage/store"
)

// ErrChain names what a chain does in place of a recovery.
var ErrChain = errors.New("a chain needs no recovery, since every member holds all that was acknowledged: " +
	"with the survivors running, drop each lost member with carousel member remove")

// A Survivor is a replica's directory, locked so that the replica cannot start.
type Survivor struct {
	*config.Replica
	data *disk.Dir
}

// Open fails if the replica is running.
func Open(dir string) (*Survivor, error) {
	replica, err := config.LoadReplica(dir)
	if err != nil {
		return nil, err
	}
	if replica.History.Latest().Protocol == cluster.ProtocolChain {
		return nil, ErrChain
	}
	data, err := localcluster.OpenData(dir)
	if errors.Is(err, disk.ErrLocked) {
		return nil, fmt.Errorf("the replica in %s is running; stop every survivor first", dir)
	} else if err != nil {
		return nil, err
	}
	return &Survivor{replica, data}, nil
}

// Close lets the replica start, unless it is held.
func (s *Survivor) Close() error { return s.data.Close() }

// read lends the store to use, or nil if it was wiped. It changes no file.
func (s *Survivor) read(use func(*store.Store, *store.Recovered) error) error {
	opened, recovered, err := store.Open(s.data, store.Options{History: s.History, Verifier: sign.Ed25519, ReadOnly: true})
	if errors.Is(err, store.ErrNoStore) {
		return use(nil, nil)
	} else if err != nil {
		return fmt.Errorf("%s: %w", s.Dir, err)
	}
	return errors.Join(use(opened, recovered), opened.Close())
}

// Report signs how far the replica got. The same data always gives the same report.
func (s *Survivor) Report(lost []cluster.ID) (report *lostquorum.Report, err error) {
	if slices.Contains(lost, s.ID) {
		return nil, fmt.Errorf("%s is member %d, and cannot give itself up", s.Dir, s.ID)
	}
	err = s.read(func(opened *store.Store, recovered *store.Recovered) (err error) {
		if report, err = lostquorum.NewReport(opened, recovered, lost); err == nil {
			report.Sign(s.History.Identity(), sign.NewSigner(s.Key))
		}
		return err
	})
	return report, err
}

// Hold keeps the replica from starting until the recovery is complete, so that its report stays true.
func (s *Survivor) Hold() error { return store.Hold(s.data, s.History) }

// Release calls off a recovery that the replica's cluster.toml does not name, and reports whether there was one.
func (s *Survivor) Release() (bool, error) { return store.Release(s.data, s.History) }

// Resumed reports whether the replica's cluster.toml ends with a recovery that its log has reached too.
func (s *Survivor) Resumed() (reached bool) {
	latest := s.History.Latest()
	return latest.Recovered() && s.read(func(opened *store.Store, recovered *store.Recovered) error {
		reached = opened != nil && recovered.Ledger.Ring().Epoch >= latest.Epoch
		return nil
	}) == nil && reached
}

// seated reports whether the replica is among those members.
func (s *Survivor) seated(members *cluster.Membership) bool {
	_, found := members.Holder(sign.NewSigner(s.Key).Public())
	return found
}

// Apply moves the replica to the plan's members, if its report among those of the plan is still true.
func (s *Survivor) Apply(plan *lostquorum.Plan, reports []*lostquorum.Report, force bool) error {
	if !s.seated(plan.History.Latest()) {
		return fmt.Errorf("%s is member %d, which is not among the recovered members", s.Dir, s.ID)
	}
	if err := s.checkUnchanged(plan, reports); err != nil {
		return err
	}
	if err := s.try(plan, force); err != nil {
		return err
	}
	if err := plan.Tail.Save(s.data); err != nil {
		return err
	}
	if err := config.AdvanceCluster(s.Path(config.ClusterFile), plan.History); err != nil {
		return err
	}
	return s.resume(plan)
}

// checkUnchanged passes a replica that has the plan's cluster.toml already, since that ends its voting in the lost epoch.
func (s *Survivor) checkUnchanged(plan *lostquorum.Plan, reports []*lostquorum.Report) error {
	if s.History.Latest().Digest() == plan.History.Latest().Digest() {
		return nil
	}
	now, err := s.Report(plan.Lost)
	if err == nil && slices.ContainsFunc(reports, func(r *lostquorum.Report) bool { return r.Key == now.Key && r.Signature != now.Signature }) {
		return fmt.Errorf("the data in %s has changed since its report; make a new report, and plan again", s.Dir)
	}
	return err
}

func (s *Survivor) try(plan *lostquorum.Plan, force bool) error {
	err := s.read(func(opened *store.Store, recovered *store.Recovered) error {
		if opened == nil {
			return nil
		}
		return plan.Try(recovered)
	})
	switch {
	case !errors.Is(err, lostquorum.ErrUnvouched):
		return err
	case force:
		return nil
	}
	return fmt.Errorf("%w; if the replicas embed an application whose check has refused an entry, use --force, and otherwise give up those members too", err)
}

// resume commits the tail now, where the replica's next start would. That start must, if it takes an application's check.
func (s *Survivor) resume(plan *lostquorum.Plan) error {
	if slices.Contains(plan.Forgot, s.ID) {
		return nil
	}
	opened, _, err := store.Open(s.data, store.Options{History: plan.History, Verifier: sign.Ed25519})
	if errors.Is(err, ledger.ErrInvalid) {
		return nil
	} else if err != nil {
		return fmt.Errorf("the recovery is recorded in %s, but its store does not open: %w", s.Dir, err)
	}
	return opened.Close()
}
