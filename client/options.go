package client

import (
	"fmt"
	"math"
	"time"

	"github.com/carousel-log/carousel/internal/log/cluster"
	"github.com/carousel-log/carousel/internal/remote"
)

// An Option changes how a client works.
type Option struct{ apply func(*remote.Options) error }

// WithTimeout sets how long a call goes on without progress before it fails. The default is 30 seconds.
func WithTimeout(timeout time.Duration) Option {
	return Option{func(o *remote.Options) error {
		if o.Timeout = timeout; timeout <= 0 {
			return fmt.Errorf("a timeout must be above zero, not %s", timeout)
		}
		return nil
	}}
}

// PreferReplica makes the client try one replica first. The default is the nearest that serves it well.
func PreferReplica(id int) Option {
	return Option{func(o *remote.Options) (err error) {
		o.Prefer, err = replicaID(id)
		return err
	}}
}

// OnlyReplica makes the client talk to one replica and no other. Its answers are
// still verified, but reads show only what it has committed, and its refusals are believed.
func OnlyReplica(id int) Option {
	return Option{func(o *remote.Options) (err error) {
		o.Only, err = replicaID(id)
		return err
	}}
}

// WithWarnings has warn told of each replica that is passed over, and why. The
// reason is [ErrLie] if no correct replica could have answered so. Warn may be
// called concurrently, and must not call the client.
func WithWarnings(warn func(replica int, reason error)) Option {
	return Option{func(o *remote.Options) error {
		o.Warn = func(id cluster.ID, reason error) { warn(int(id), reason) }
		return nil
	}}
}

func replicaID(id int) (*cluster.ID, error) {
	if id < 0 || id > math.MaxUint16 {
		return nil, fmt.Errorf("no replica has the id %d", id)
	}
	return new(cluster.ID(id)), nil
}
