// Package study runs the paper's experiments for many systems and sizes, and
// keeps the results in a directory from which it can resume.
package study

import (
	"errors"
	"fmt"
	"time"

	"github.com/carousel-log/carousel/internal/log/cluster"
	"github.com/carousel-log/carousel/internal/log/wire"
	"github.com/carousel-log/carousel/internal/settings/placement"
	"github.com/carousel-log/carousel/lab/internal/fleet"
)

// The networks.
const (
	Loopback = "none"
	Emulated = "paper"
	Fleet    = "fleet"
)

// Conditions must be equal for results to share a report.
type Conditions struct {
	Network string `json:"network"`
	// LinkMbps and MTU describe an emulated network.
	LinkMbps float64         `json:"link_mbps,omitempty"`
	MTU      int             `json:"mtu,omitempty"`
	Table    placement.Table `json:"latencies,omitzero"`
	Shortest bool            `json:"shortest_placement,omitempty"`
	Seed     uint64          `json:"seed"`
	// Alike gives every system the ring's regions, and its leader the first of them.
	Alike bool            `json:"alike,omitempty"`
	Hosts []fleet.Machine `json:"hosts,omitempty"`
	// DataDir is empty for a tmpfs.
	DataDir    string `json:"data_dir,omitempty"`
	Clients    int    `json:"clients"`
	EntryBytes int    `json:"entry_bytes"`
	// Rate, unless zero, is the fixed number of requests a second of all clients together.
	Rate float64 `json:"rate,omitempty"`
	// Loads, unless empty, are fixed rates to offer one after another, in place of the runs.
	Loads []float64 `json:"loads,omitempty"`
}

// LinkRequests is how many requests a second an emulated link could carry, with no overhead.
func (c Conditions) LinkRequests() float64 { return c.LinkMbps * 1e6 / 8 / float64(c.EntryBytes) }

// scheduled says that requests are due at a rate, and not whenever a window has room.
func (c Conditions) scheduled() bool { return c.Rate > 0 || len(c.Loads) > 0 }

// Effort says how long to measure. It may differ from one result to the next.
type Effort struct {
	Runs     int           `json:"runs"`
	Duration time.Duration `json:"duration_ns"`
	WarmUp   time.Duration `json:"warm_up_ns"`
	// Settle, unless zero, lets the warm-up go on for up to this long, while JVMs compile and again while the rate rises.
	Settle time.Duration `json:"settle_ns,omitempty"`
	// Step is the least time for each window of the search. Window, unless zero, replaces the search.
	Step   time.Duration `json:"step_ns"`
	Window int           `json:"fixed_window,omitempty"`
	// Reuse keeps one cluster for all the runs.
	Reuse bool `json:"reuse,omitempty"`
	// Timeline is the length of the run in which the leader is killed, or zero for none.
	Timeline time.Duration `json:"timeline_ns,omitempty"`
}

// Settings describe a study.
type Settings struct {
	Conditions
	Effort
	Systems []string
	// Replicas is empty to give each system its own sizes.
	Replicas []int
	// Programs maps a system's Facts.Program to where the user has it.
	Programs  map[string]string
	SSHConfig string
	Patience  time.Duration
	// KeepFailures lets a failure that the directory holds stand, and spares the system its larger sizes.
	KeepFailures bool
	// Update measures again what another version of a system gave.
	Update bool
}

// Validate names the flag that no study could run with.
func (s Settings) Validate() error {
	for _, replicas := range s.Replicas {
		if replicas < 1 || replicas > cluster.MaxMembers {
			return fmt.Errorf("--replicas takes numbers from 1 to %d, not %d", cluster.MaxMembers, replicas)
		}
	}
	for i, perSecond := range s.Loads {
		if !(perSecond >= 1 && perSecond <= 1e9) || i > 0 && perSecond <= s.Loads[i-1] {
			return fmt.Errorf("--loads takes rising numbers of requests a second, from 1, not %g", perSecond)
		}
	}
	switch {
	case len(s.Loads) > 0 && s.Rate > 0:
		return errors.New("--loads cannot go with --rate")
	case len(s.Systems) == 0:
		return errors.New("--systems names no system")
	case s.Runs < 1 || s.Clients < 1:
		return errors.New("--runs and --clients must be at least 1")
	case s.Duration <= 0 || s.Step <= 0 || s.Patience <= 0:
		return errors.New("--duration, --step and --patience must be above zero")
	case s.WarmUp < 0 || s.Settle < 0 || s.Timeline < 0 || s.Window < 0 || !(s.Rate >= 0 && s.Rate <= 1e9):
		return errors.New("--warm-up, --settle, --timeline, --window and --rate cannot be negative")
	case s.EntryBytes < 1 || s.EntryBytes > wire.MaxEntryBytes:
		return fmt.Errorf("--size is from 1 to %d bytes, not %d", wire.MaxEntryBytes, s.EntryBytes)
	case s.Network == Emulated && !(s.LinkMbps >= 0.1 && s.LinkMbps <= 1e5):
		return fmt.Errorf("--link-mbps is from 0.1 to 100000, not %g", s.LinkMbps)
	case s.Network == Emulated && (s.MTU < 1280 || s.MTU > 65000):
		return fmt.Errorf("--mtu is from 1280 to 65000, not %d", s.MTU)
	}
	return nil
}
