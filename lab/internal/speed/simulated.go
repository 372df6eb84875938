package speed

import (
	"cmp"
	"context"
	"fmt"
	"time"

	"github.com/carousel-log/carousel/internal/log/cluster"
	"github.com/carousel-log/carousel/internal/sim"
)

// simulations reach the rates and sizes that one machine cannot run.
func (b *bench) simulations() []benchmark {
	return []benchmark{
		simulatedShare(sim.Bandwidth{Replicas: b.Wide}, atLeast(94)),
		simulatedShare(sim.Bandwidth{Replicas: 251}, nil),
		simulatedShare(sim.Bandwidth{Replicas: 496}, atLeast(85)),
		simulatedLatency("light", b.Small+1, busiestLightLoad, atMost(150), atMost(300)),
		simulatedLatency("light", b.Medium, busiestLightLoad, atMost(150), atMost(300)),
		simulatedLatency("light", b.Wide, busiestLightLoad, atMost(150), atMost(300)),
		simulatedLatency("peak", b.Wide, paperPeak, atMost(300), nil),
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

// simulatedLatency measures a healthy ring, and then one whose F members are dead or slow.
func simulatedLatency(name string, replicas, perSecond int, p50, p99 *Target) benchmark {
	return benchmark{fmt.Sprintf("simulated-%s-%d", name, replicas), func(ctx context.Context) []Row {
		// Such loads settle soon, and every simulated second of a large ring is dear.
		run := sim.Bandwidth{Replicas: replicas, Mbps: paperMbps, Requests: perSecond, Duration: 3 * time.Second}
		healthy, healthyErr := run.Run(ctx)
		what := fmt.Sprintf(" latency at %d on simulated links of %d Mbps, offered %s", replicas, paperMbps, rate(float64(perSecond)))
		rows := []Row{
			Row{What: "p50" + what, Unit: millis, Target: p50}.is(inMillis(healthy.P50), rate(healthy.EntriesPerSecond), healthyErr),
			Row{What: "p99" + what, Unit: millis, Target: p99}.is(inMillis(healthy.P99), rate(healthy.EntriesPerSecond), healthyErr),
		}
		for _, run.Attack = range []sim.Attack{sim.DeadAttack, sim.SlowAttack} {
			m, err := run.Run(ctx)
			row := Row{What: fmt.Sprintf("that latency with %d of them %s, against healthy", cluster.Fifth.Faulty(replicas), run.Attack), Unit: times, Target: atMost(2)}
			ratio := inMillis(m.P50) / inMillis(healthy.P50)
			if p99 != nil {
				ratio = max(ratio, inMillis(m.P99)/inMillis(healthy.P99))
			}
			rows = append(rows, row.is(ratio, fmt.Sprintf("p50 %s ms, p99 %s ms", number(inMillis(m.P50)), number(inMillis(m.P99))), cmp.Or(healthyErr, err)))
		}
		return rows
	}}
}

func inMillis(d time.Duration) float64 { return d.Seconds() * 1000 }

func (b *bench) simulatedAttacks(ctx context.Context) []Row {
	run := sim.Bandwidth{Replicas: b.Wide, Mbps: paperMbps}
	healthy, healthyErr := run.Run(ctx)
	under := func(attack sim.Attack, what string, target float64) Row {
		run.Attack = attack
		m, err := run.Run(ctx)
		row := Row{What: "on those simulated links, " + fmt.Sprintf(what, cluster.Fifth.Faulty(b.Wide)), Unit: percent, Target: atLeast(target)}
		return row.is(100*m.EntriesPerSecond/healthy.EntriesPerSecond, rate(m.EntriesPerSecond)+" against "+rate(healthy.EntriesPerSecond), cmp.Or(healthyErr, err))
	}
	return []Row{under(sim.PaperAttack, flooded, floodedTarget), under(sim.ActivateAttack, drained, drainedTarget)}
}
