package speed

import (
	"cmp"
	"context"
	"fmt"
)

const stockClients = 256

// stocks compare the JSON APIs. Carousel's has TLS and a token, and etcd's has neither.
func (b *bench) stocks() []benchmark {
	return []benchmark{b.stock("stock-leader", "", "all at the leader"), b.stock("stock-spread", "-spread", "spread over the replicas")}
}

func (b *bench) stock(name, suffix, where string) benchmark {
	return benchmark{name, func(ctx context.Context) []Row {
		s, replicas := b.loopback(), b.Small+1
		s.Clients, s.Window = stockClients, 1
		ours, oursErr := b.measure(ctx, s, "carousel-json"+suffix, replicas)
		etcd, err := b.measure(ctx, s, "etcd-json"+suffix, replicas)
		row := Row{What: fmt.Sprintf("%d stock HTTP clients, %s, against etcd's JSON API, at %d", stockClients, where, replicas), Unit: times, Target: atLeast(2.5)}
		return []Row{row.is(ours.PerSecond/etcd.PerSecond, rate(ours.PerSecond)+" against "+rate(etcd.PerSecond), cmp.Or(oursErr, err))}
	}}
}
