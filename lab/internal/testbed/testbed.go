// Package testbed provides hosts for a cluster and its clients: on loopback,
// on an emulated network, or on a fleet.
package testbed

import (
	"context"
	"slices"

	"github.com/carousel-log/carousel/internal/settings/placement"
	"github.com/carousel-log/carousel/lab/internal/host"
	"github.com/carousel-log/carousel/lab/internal/probe"
	"github.com/carousel-log/carousel/lab/internal/wan"
)

// Layout is how a system's replicas pass data to one another.
type Layout int

// Replicas of a Star are placed at random; those of the others, next to their neighbours.
const (
	Star Layout = iota
	Ring
	Chain
)

// Testbed lends out one Site at a time.
type Testbed interface {
	Open(ctx context.Context, layout Layout, replicas int) (Site, error)
	// Probe measures the network between the regions, if there are several.
	Probe(ctx context.Context) ([]probe.Path, error)
	Close()
}

// Site is where one cluster runs.
type Site struct {
	// Replicas has each replica's host. Replicas may share one.
	Replicas []*host.Host
	Clients  []*host.Host
	// Network is nil unless the network is emulated, with links of LinkMbps.
	Network  *wan.Network
	LinkMbps float64
}

// Hosts lists each of the site's hosts once.
func (s Site) Hosts() []*host.Host {
	return host.Distinct(append(host.Distinct(s.Replicas), s.Clients...))
}

// Machines lists one host for each kernel that the site runs on.
func (s Site) Machines() []*host.Host {
	if s.Network != nil {
		return s.Clients
	}
	return s.Hosts()
}

// Crowding is how many replicas share a machine, rounded up.
func (s Site) Crowding() int {
	if s.Network != nil {
		return len(s.Replicas)
	}
	machines := len(host.Distinct(s.Replicas))
	return (len(s.Replicas) + machines - 1) / machines
}

// Wide reports whether the replicas are in several regions.
func (s Site) Wide() bool {
	return slices.ContainsFunc(s.Replicas, func(h *host.Host) bool { return h.Region != s.Replicas[0].Region })
}

// Close ends the site's processes and deletes their files.
func (s Site) Close(ctx context.Context) error {
	if s.Network != nil {
		s.Network.Close()
		return nil
	}
	_, err := host.ResetCall.CallAll(ctx, s.Hosts(), host.None{})
	return err
}

// Placement decides the replicas' regions.
type Placement struct {
	Table placement.Table
	// Shortest reorders the regions of a ring or chain; otherwise they are as listed.
	Shortest bool
	// Seed draws the regions of a Star.
	Seed uint64
	// Alike places an emulated Star as it does a Ring.
	Alike bool
}

func (p Placement) order(layout Layout) []int {
	switch {
	case !p.Shortest:
		return p.Table.Listed()
	case layout == Chain:
		return p.Table.Shortest(placement.Chain)
	}
	return p.Table.Shortest(placement.Ring)
}
