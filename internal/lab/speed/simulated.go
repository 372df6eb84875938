package speed

import (
	"context"
	"fmt"

	"github.com/carousel-log/carousel/internal/sim"
)

// simulations reach the rates and sizes that one machine cannot run.
func (b *bench) simulations() (all []benchmark) {
	for _, size := range []struct {
		replicas int
		target   *Target
	}{{b.Wide, atLeast(90)}, {251, nil}, {496, nil}} {
		all = append(all, benchmark{fmt.Sprint("simulated-", size.replicas), func(ctx context.Context) []Row {
			row := Row{What: fmt.Sprintf("payload's share of a simulated link of %d Mbps, at %d", paperMbps, size.replicas), Unit: percent, Target: size.target}
			m, err := sim.Bandwidth{Replicas: size.replicas, Mbps: paperMbps}.Run(ctx)
			if err != nil {
				return []Row{row.is(0, "", err)}
			}
			return []Row{row.is(100*m.PayloadShare, "limit: "+m.Limit(), nil)}
		}})
	}
	return all
}
