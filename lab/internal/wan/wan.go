// Package wan emulates a wide-area network on one Linux machine.
//
//	host ── veth, a token bucket each way ── hub ── TUN ── relay
//
// Each host, and the hub, is an agent in a network namespace that has no name
// and so vanishes with it. The hub routes packets within a region in the kernel,
// and those between regions through the relay, which holds each for half of the
// round trip. Nothing touches the machine's own network.
package wan

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/carousel-log/carousel/internal/settings/placement"
	"github.com/carousel-log/carousel/lab/internal/host"
)

const (
	// Device is the name of every host's link.
	Device = "wan0"
	// A host's address is 10.REGION.x.y, so one byte tells the relay its region.
	maxRegions = 255
	gateway    = "10.255.0.1"
	tunDevice  = "relay0"
)

// Settings describe the network.
type Settings struct {
	Table placement.Table
	// LinkMbps limits what a replica sends, and apart from that what it receives.
	LinkMbps float64
	MTU      int
}

// Network is a running network.
type Network struct {
	Replicas []*host.Host
	// Client stands for all the clients' machines, so its link has no limit.
	Client *host.Host
	hub    *host.Host
}

// Start makes a host in each of the regions, and one for the clients.
func Start(ctx context.Context, settings Settings, regions []int, clientRegion int, dataDir string) (*Network, error) {
	if len(settings.Table.Regions) > maxRegions {
		return nil, fmt.Errorf("an emulated network has at most %d regions, not %d", maxRegions, len(settings.Table.Regions))
	}
	regions = append(slices.Clone(regions), clientRegion)
	identities := []host.Identity{{Name: "hub"}}
	for number, region := range regions {
		address := fmt.Sprintf("10.%d.%d.%d", region, number/250, number%250+1)
		identities = append(identities, host.Identity{Name: address, Address: address, Region: settings.Table.Regions[region]})
	}
	hosts, err := host.Each(identities, func(_ int, identity host.Identity) (*host.Host, error) {
		return startIsolated(ctx, identity, dataDir)
	})
	network := &Network{hub: hosts[0], Replicas: hosts[1:len(regions):len(regions)], Client: hosts[len(regions)]}
	if err == nil {
		err = network.wire(ctx, settings, regions)
	}
	if err != nil {
		network.Close()
		return nil, fmt.Errorf("emulating a network, which takes Linux, root and iproute2: %w", err)
	}
	return network, nil
}

// Close ends the hosts, and with them the network.
func (n *Network) Close() {
	host.CloseAll(append(n.Replicas, n.Client, n.hub))
}

// Delays returns how faithful the relay has been since the last call.
func (n *Network) Delays(ctx context.Context) (Delays, error) {
	return delaysCall.Call(ctx, n.hub, host.None{})
}

func (n *Network) wire(ctx context.Context, settings Settings, regions []int) error {
	if _, err := relayCall.Call(ctx, n.hub, settings); err != nil {
		return err
	}
	hosts := append(n.Replicas, n.Client)
	if err := batch(ctx, n.hub, "ip", hubRoutes(settings, hosts, regions)); err != nil {
		return err
	}
	_, err := host.Each(hosts, func(number int, h *host.Host) (host.None, error) {
		if err := batch(ctx, h, "ip", hostRoutes(h)); err != nil || h == n.Client {
			return host.None{}, err
		}
		if err := batch(ctx, h, "tc", settings.limit(Device)); err != nil {
			return host.None{}, err
		}
		return host.None{}, batch(ctx, n.hub, "tc", settings.limit(hubDevice(number)))
	})
	return err
}

func hubDevice(number int) string { return fmt.Sprintf("host%d", number) }

func hubRoutes(settings Settings, hosts []*host.Host, regions []int) []string {
	lines := []string{
		"link set lo up",
		"address add " + gateway + "/32 dev lo",
		fmt.Sprintf("link set %s mtu %d txqueuelen 20000 up", tunDevice, settings.MTU),
		"route add 10.0.0.0/8 dev " + tunDevice + " table 100",
		"rule add priority 1 iif " + tunDevice + " lookup main",
		"rule add priority 3 lookup 100",
	}
	for _, region := range slices.Compact(slices.Sorted(slices.Values(regions))) {
		lines = append(lines, fmt.Sprintf("rule add priority 2 from 10.%d.0.0/16 to 10.%[1]d.0.0/16 lookup main", region))
	}
	for number, h := range hosts {
		lines = append(lines,
			fmt.Sprintf("link add %s mtu %d up type veth peer name %s mtu %[2]d netns %[4]d", hubDevice(number), settings.MTU, Device, h.Pid()),
			fmt.Sprintf("route add %s/32 dev %s", h.Address, hubDevice(number)))
	}
	return lines
}

// hostRoutes choose CUBIC, Linux's default, so that results do not follow this machine's choice.
func hostRoutes(h *host.Host) []string {
	return []string{
		"link set lo up",
		"address add " + h.Address + "/32 dev " + Device,
		"link set " + Device + " up",
		"route add 10.0.0.0/8 via " + gateway + " dev " + Device + " onlink congctl cubic",
	}
}

// limit allows a burst of 5 ms and queues 200 ms, the longest round trip of
// the paper, but on a slow link always a few whole packets.
func (s Settings) limit(device string) []string {
	bytesPerMs := s.LinkMbps * 1000 / 8
	burstBytes, queueBytes := max(int(5*bytesPerMs), 2*s.MTU+200), max(int(200*bytesPerMs), 16*s.MTU)
	return []string{fmt.Sprintf("qdisc add dev %s root tbf rate %.0fbit burst %d limit %d", device, s.LinkMbps*1e6, burstBytes, queueBytes)}
}

func batch(ctx context.Context, h *host.Host, tool string, lines []string) error {
	_, err := h.Run(ctx, host.Command{Arguments: []string{tool, "-batch", "-"}, Input: []byte(strings.Join(lines, "\n") + "\n")})
	return err
}
