package testbed

import (
	"context"

	"github.com/carousel-log/carousel/internal/settings/placement"
	"github.com/carousel-log/carousel/lab/internal/probe"
	"github.com/carousel-log/carousel/lab/internal/wan"
)

// Emulated gives each cluster a new wide-area network. The clients are in the
// table's first region.
type Emulated struct {
	Placement
	LinkMbps float64
	MTU      int
	DataDir  string
}

// Open implements Testbed.
func (e Emulated) Open(ctx context.Context, layout Layout, replicas int) (Site, error) {
	regions := e.Table.Random(replicas, e.Seed)
	if layout != Star || e.Alike {
		regions = placement.Spread(e.order(layout), replicas)
	}
	network, err := e.start(ctx, regions)
	if err != nil {
		return Site{}, err
	}
	site := Site{Replicas: network.Replicas, Network: network, LinkMbps: e.LinkMbps}
	site.Clients = append(site.Clients, network.Client)
	return site, nil
}

// Probe implements Testbed.
func (e Emulated) Probe(ctx context.Context) ([]probe.Path, error) {
	network, err := e.start(ctx, e.Table.Listed())
	if err != nil {
		return nil, err
	}
	defer network.Close()
	paths, err := probe.Measure(ctx, network.Replicas)
	for i, path := range paths {
		paths[i].WantedMs = e.Table.RoundTrips[e.Table.Index(path.From)][e.Table.Index(path.To)].Seconds() * 1000
	}
	return paths, err
}

// Close implements Testbed. Nothing outlives a Site.
func (Emulated) Close() {}

func (e Emulated) start(ctx context.Context, regions []int) (*wan.Network, error) {
	return wan.Start(ctx, wan.Settings{Table: e.Table, LinkMbps: e.LinkMbps, MTU: e.MTU}, regions, 0, e.DataDir)
}
