package speed

import (
	"cmp"
	"context"
	"fmt"
	"time"

	"github.com/carousel-log/carousel/lab/internal/study"
)

// latencies are of real replicas, on the paper's network but for nearPeak. The clients are in its first region.
func (b *bench) latencies() []benchmark {
	return []benchmark{
		{"latency-etcd", func(ctx context.Context) []Row { return b.besideEtcd(ctx, b.Small+1) }},
		b.latency(fmt.Sprint("latency-light-", b.Medium), b.Medium, lightLoad, atMost(150)),
		b.latency(fmt.Sprint("latency-light-", b.Wide), b.Wide, lightLoad, atMost(600)),
		b.latency("latency-single", b.Wide, 0, atMost(300)),
		b.latency("latency-peak", b.Wide, paperPeak, nil),
		{fmt.Sprint("latency-loaded-", b.Large), b.nearPeak},
	}
}

// offering is a fixed rate, or with 0 one request at a time.
func (b *bench) offering(perSecond float64) study.Settings {
	s := b.emulated(paperMbps)
	if s.Rate, s.WarmUp = perSecond, max(b.Duration/2, 2*time.Second); perSecond == 0 {
		s.Clients, s.Window = 1, 1
	}
	return s
}

func (b *bench) latency(name string, replicas int, perSecond float64, target *Target) benchmark {
	return benchmark{name, func(ctx context.Context) []Row {
		m, err := b.measure(ctx, b.offering(perSecond), "carousel", replicas)
		offered := "offered " + rate(perSecond)
		if perSecond == 0 {
			offered = "one request at a time"
		}
		row := Row{What: fmt.Sprintf("p50 latency at %d on emulated links of %d Mbps, %s", replicas, paperMbps, offered), Unit: millis, Target: target}
		return []Row{row.is(m.P50Ms, fmt.Sprintf("p99 %s ms; %s", number(m.P99Ms), strained(m)), err)}
	}}
}

// nearPeak offers four fifths of the peak, on loopback.
func (b *bench) nearPeak(ctx context.Context) []Row {
	row := Row{What: fmt.Sprintf("p50 latency at %d on loopback, offered 80%% of the peak", b.Large), Unit: millis, Target: atMost(2000)}
	peak, err := b.peak(ctx, "carousel", b.Large)
	if err != nil {
		return []Row{row.is(0, "", err)}
	}
	s := b.loopback()
	s.Rate, s.WarmUp = 0.8*peak.PerSecond, b.Duration
	m, err := b.measure(ctx, s, "carousel", b.Large)
	return []Row{row.is(m.P50Ms, fmt.Sprintf("%s of %s offered; p99 %s ms", rate(m.PerSecond), rate(s.Rate), number(m.P99Ms)), err)}
}

// besideEtcd compares twice. The study draws etcd's regions and lets it elect a leader, so that
// figure varies. Placed alike, etcd waits for the nearest majority and Carousel for N−F replicas.
func (b *bench) besideEtcd(ctx context.Context, replicas int) []Row {
	s := b.offering(lightLoad)
	ours, oursErr := b.measure(ctx, s, "carousel", replicas)
	against := func(what string, target *Target) Row {
		etcd, err := b.measure(ctx, s, "etcd", replicas)
		detail := fmt.Sprintf("%s ms against %s ms, with etcd's leader in %s", number(ours.P50Ms), number(etcd.P50Ms), etcd.LeaderRegion)
		return Row{What: what, Unit: times, Target: target}.is(ours.P50Ms/etcd.P50Ms, detail, cmp.Or(oursErr, err))
	}
	drawn := against(fmt.Sprintf("p50 latency at %d on emulated links of %d Mbps, offered %s, against etcd as the study places it", replicas, paperMbps, rate(lightLoad)), atMost(1.1))
	s.Alike = true
	return []Row{drawn, against("the same against etcd in the ring's regions, with its leader beside the clients", nil)}
}
