package testbed

import (
	"cmp"
	"context"
	"math/rand/v2"
	"slices"
	"syscall"

	"github.com/carousel-log/carousel/internal/settings/placement"
	"github.com/carousel-log/carousel/lab/internal/fleet"
	"github.com/carousel-log/carousel/lab/internal/host"
	"github.com/carousel-log/carousel/lab/internal/probe"
)

// machines is a fixed set of hosts, which replicas share if there are too few.
type machines struct {
	Placement
	servers, clients []*host.Host
}

// Loopback runs everything on this machine, with data under dataDir.
func Loopback(ctx context.Context, dataDir string) (Testbed, error) {
	local, err := host.Local(ctx, host.Identity{Name: "localhost", Address: "127.0.0.1"}, dataDir, syscall.SysProcAttr{})
	if err != nil {
		return nil, err
	}
	return &machines{servers: []*host.Host{local}, clients: []*host.Host{local}}, nil
}

// Fleet runs everything over SSH. If no machine is set apart for the clients,
// they share the first one.
func Fleet(ctx context.Context, list []fleet.Machine, where Placement, sshConfig, dataDir string) (Testbed, error) {
	hosts, err := fleet.Connect(ctx, list, sshConfig, dataDir)
	if err != nil {
		return nil, err
	}
	m := &machines{Placement: where}
	for i, h := range hosts {
		if list[i].Client {
			m.clients = append(m.clients, h)
		} else {
			m.servers = append(m.servers, h)
		}
	}
	if len(m.clients) == 0 {
		m.clients = hosts[:1]
	}
	return m, nil
}

func (m *machines) Open(_ context.Context, layout Layout, replicas int) (Site, error) {
	servers := m.arrange(layout)
	order := make([]int, min(len(servers), replicas))
	for i := range order {
		order[i] = i * len(servers) / len(order)
	}
	site := Site{Clients: m.clients}
	for _, server := range placement.Spread(order, replicas) {
		site.Replicas = append(site.Replicas, servers[server])
	}
	return site, nil
}

// arrange shuffles the servers of a Star, and sorts the others by region.
// Those in a region that the table lacks come first, as they were listed.
func (m *machines) arrange(layout Layout) []*host.Host {
	servers := slices.Clone(m.servers)
	if layout == Star {
		rand.New(rand.NewPCG(m.Seed, 0)).Shuffle(len(servers), func(i, j int) { servers[i], servers[j] = servers[j], servers[i] })
		return servers
	}
	order := m.order(layout)
	slices.SortStableFunc(servers, func(a, b *host.Host) int {
		return cmp.Compare(slices.Index(order, m.Table.Index(a.Region)), slices.Index(order, m.Table.Index(b.Region)))
	})
	return servers
}

func (m *machines) Probe(ctx context.Context) ([]probe.Path, error) {
	var onePerRegion []*host.Host
	for _, server := range m.servers {
		if !slices.ContainsFunc(onePerRegion, func(h *host.Host) bool { return h.Region == server.Region }) {
			onePerRegion = append(onePerRegion, server)
		}
	}
	if len(onePerRegion) < 2 {
		return nil, nil
	}
	return probe.Measure(ctx, onePerRegion)
}

func (m *machines) Close() { host.CloseAll(Site{Replicas: m.servers, Clients: m.clients}.Hosts()) }
