package replica

import (
	"errors"
	"fmt"
	"time"

	"github.com/carousel-log/carousel/internal/server/api"
)

// A replica is not ready once nothing has committed for this long, and for this many usual commits.
const (
	stallLimit   = 5 * time.Second
	stallCommits = 4
)

// readiness returns why clients should not use a replica whose engine runs.
func readiness(status api.Status, keepsAll bool) error {
	_, member := status.Ring.Member(status.ID)
	switch {
	case len(status.Missing) > status.Ring.Faulty():
		return fmt.Errorf("no quorum: there is no link with members %v", status.Missing)
	case keepsHistory(status.Status, status.FirstIndex, keepsAll):
		return lacking(status.Status)
	case status.CatchingUp || status.Recovering || status.Oldest != 0:
		return errors.New("this replica is catching up")
	case !member:
		return errors.New("this replica is not a member")
	case status.Stalled > max(stallLimit, stallCommits*status.CommitTime):
		return fmt.Errorf("work is waiting, and nothing has committed for %s", status.Stalled.Round(time.Second))
	}
	return nil
}
