package trial

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/carousel-log/carousel/lab/internal/load"
)

// ErrMiscount means that a system does not hold what its clients were told.
var ErrMiscount = errors.New("the counts disagree")

// A Count sets all that the clients were told against what the system holds.
type Count struct {
	Acknowledged int64 `json:"acknowledged"`
	// Unknown writes failed or were still open, so they may be held or not.
	Unknown int64 `json:"unknown"`
	Held    int64 `json:"held"`
}

// Plus adds the count of another cluster.
func (c Count) Plus(other Count) Count {
	return Count{c.Acknowledged + other.Acknowledged, c.Unknown + other.Unknown, c.Held + other.Held}
}

func (c Count) check() error {
	if c.Held < c.Acknowledged || c.Held > c.Acknowledged+c.Unknown {
		return fmt.Errorf("%w: %d writes were acknowledged and %d are unknown, but %d are held", ErrMiscount, c.Acknowledged, c.Unknown, c.Held)
	}
	return nil
}

// Audit stops the load, lets the open writes end, and checks the count.
func (c *Cluster) Audit(ctx context.Context) (count Count, err error) {
	if err := c.SetPace(ctx, load.Pace{}); err != nil {
		return count, err
	}
	_, err = c.watchUntil(ctx, func(span Span) bool { return c.total.InFlight == 0 || span.Elapsed >= c.options.Patience/4 })
	if err != nil {
		return count, err
	}
	return c.Verify(ctx, Count{Acknowledged: c.total.Acknowledged, Unknown: c.total.Failed + int64(c.total.InFlight)})
}

// Verify fills in what the system holds, and checks it against the rest of a count.
// It asks again, since on slow links a replica's count trails the acknowledgements.
func (c *Cluster) Verify(ctx context.Context, count Count) (Count, error) {
	err := c.await(ctx, c.options.Patience/4, func(time.Duration) (waiting, err error) {
		survey, err := c.Survey(ctx)
		count.Held = survey.Writes
		return count.check(), err
	})
	return count, err
}
