// Package probe measures the delays and rates that a network really has.
package probe

import (
	"context"
	"time"

	"github.com/carousel-log/carousel/lab/internal/host"
)

const (
	listenCall    host.Method[string, string]        = "Probe.Listen"
	roundTripCall host.Method[string, time.Duration] = "Probe.RoundTrip"
	rateCall      host.Method[string, float64]       = "Probe.Rate"
)

// Path is what was measured between two regions.
type Path struct {
	From string `json:"from"`
	To   string `json:"to"`
	// WantedMs is the round trip that an emulated network was asked for.
	WantedMs    float64 `json:"wanted_ms,omitempty"`
	RoundTripMs float64 `json:"round_trip_ms"`
	// Mbps is the payload rate of one TCP stream, on the paths where it was measured.
	Mbps float64 `json:"mbps,omitempty"`
}

// Measure finds the round trip between every two of the hosts, and the rate
// between the nearest two and between the farthest two.
func Measure(ctx context.Context, hosts []*host.Host) ([]Path, error) {
	pairs, err := pairUp(ctx, hosts)
	if err != nil || len(pairs) == 0 {
		return nil, err
	}
	paths, err := host.Each(pairs, func(_ int, p pair) (Path, error) {
		roundTrip, err := roundTripCall.Call(ctx, p.from, p.address)
		return Path{From: p.from.Region, To: p.to.Region, RoundTripMs: roundTrip.Seconds() * 1000}, err
	})
	if err != nil {
		return nil, err
	}
	for _, i := range extremes(paths) {
		if paths[i].Mbps, err = rateCall.Call(ctx, pairs[i].from, pairs[i].address); err != nil {
			return nil, err
		}
	}
	return paths, nil
}

type pair struct {
	from, to *host.Host
	address  string
}

func pairUp(ctx context.Context, hosts []*host.Host) ([]pair, error) {
	var pairs []pair
	for i, to := range hosts {
		address, err := listenCall.Call(ctx, to, to.Address)
		if err != nil {
			return nil, err
		}
		for _, from := range hosts[:i] {
			pairs = append(pairs, pair{from, to, address})
		}
	}
	return pairs, nil
}

func extremes(paths []Path) []int {
	nearest, farthest := 0, 0
	for i, path := range paths {
		if path.RoundTripMs < paths[nearest].RoundTripMs {
			nearest = i
		}
		if path.RoundTripMs > paths[farthest].RoundTripMs {
			farthest = i
		}
	}
	if nearest == farthest {
		return []int{nearest}
	}
	return []int{nearest, farthest}
}
