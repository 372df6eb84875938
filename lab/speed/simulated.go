package speed

import (
	"cmp"
	"context"
	"fmt"
	"time"

	"github.com/carousel-log/carousel/internal/sim"
)

// simulations reach the rates and sizes that one machine cannot run.
func (b *bench) simulations() []benchmark {
	return []benchmark{
		// Longer than usual, since a short run overstates the share.
		simulatedShare(sim.Bandwidth{Replicas: b.Wide, Warmup: 20 * time.Second, Duration: 30 * time.Second}, atLeast(90)),
		simulatedShare(sim.Bandwidth{Replicas: 251}, nil),
		// Its usual times would take too long to simulate.
		simulatedShare(sim.Bandwidth{Replicas: 496, Warmup: 11 * time.Second, Duration: 7 * time.Second}, nil),
		b.simulatedLatency("light", lightLoad), b.simulatedLatency("peak", paperPeak),
		{"simulated-attacks", b.simulatedAttacks},
	}
}

func simulatedShare(run sim.Bandwidth, target *Target) benchmark {
	run.Mbps = paperMbps
	return benchmark{fmt.Sprint("simulated-", run.Replicas), func(ctx context.Context) []Row {
		row := Row{What: fmt.Sprintf("payload's share of a simulated link of %d Mbps, at %d", paperMbps, run.Replicas), Unit: percent, Target: target}
		m, err := run.Run(ctx)
		return []Row{row.is(100*m.PayloadShare, m.Limit(), err)}
	}}
}

func (b *bench) simulatedLatency(name string, perSecond int) benchmark {
	return benchmark{"simulated-" + name, func(ctx context.Context) []Row {
		m, err := sim.Bandwidth{Replicas: b.Wide, Mbps: paperMbps, Requests: perSecond}.Run(ctx)
		what := fmt.Sprintf(" latency at %d on simulated links of %d Mbps, offered %s", b.Wide, paperMbps, rate(float64(perSecond)))
		return latencyRows(what, m.P50.Seconds()*1000, m.P99.Seconds()*1000, rate(m.EntriesPerSecond), err)
	}}
}

func (b *bench) simulatedAttacks(ctx context.Context) []Row {
	run := sim.Bandwidth{Replicas: b.Wide, Mbps: paperMbps}
	healthy, healthyErr := run.Run(ctx)
	under := func(attack sim.Attack, what string, target float64) Row {
		run.Attack = attack
		m, err := run.Run(ctx)
		row := Row{What: "on those simulated links, " + fmt.Sprintf(what, (b.Wide-1)/5), Unit: percent, Target: atLeast(target)}
		return row.is(100*m.EntriesPerSecond/healthy.EntriesPerSecond, rate(m.EntriesPerSecond)+" against "+rate(healthy.EntriesPerSecond), cmp.Or(healthyErr, err))
	}
	return []Row{under(sim.PaperAttack, flooded, floodedTarget), under(sim.ActivateAttack, drained, drainedTarget)}
}
