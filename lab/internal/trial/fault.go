package trial

import (
	"context"
	"syscall"
	"time"
)

// A Fault strikes a cluster under load.
type Fault struct {
	Signal syscall.Signal
	// Victims picks replicas, given the leader.
	Victims func(leader int) []int
	// Before and After are how long to watch. The watch goes on, up to Longest
	// after the fault, until commits have been back for half of After.
	Before, After, Longest time.Duration
}

// Leader is the usual Victims.
func Leader(leader int) []int { return []int{leader} }

// An Outage is what the clients saw of a Fault.
type Outage struct {
	Before, After Span
	// Pause is the longest time after the fault with no acknowledgement.
	Pause time.Duration
	// Resumed is when that pause ended, and PerSecond the throughput from then
	// on. They are zero unless commits came back.
	Resumed   time.Duration
	PerSecond float64
}

// Strike applies a fault. The clients must have a pace.
func (c *Cluster) Strike(ctx context.Context, fault Fault) (outage Outage, err error) {
	survey, err := c.Survey(ctx)
	if err != nil {
		return outage, err
	}
	before, err := c.Watch(ctx, fault.Before)
	if err != nil {
		return outage, err
	}
	if err := c.Signal(ctx, fault.Signal, fault.Victims(survey.Leader)); err != nil {
		return outage, err
	}
	after, err := c.watchUntil(ctx, func(span Span) bool {
		if span.Elapsed < fault.After {
			return false
		}
		seen := judge(span)
		return span.Elapsed >= fault.Longest || seen.Resumed > 0 && span.Elapsed-seen.Resumed >= fault.After/2
	})
	outage = judge(after)
	outage.Before = before
	return outage, err
}

// judge sees a recovery only once more writes are acknowledged than were open at the fault,
// since the answers to those can trickle in for long on a busy machine.
func judge(after Span) Outage {
	outage := findPause(after)
	if after.Acknowledged <= int64(after.Inherited) {
		outage.Resumed, outage.PerSecond = 0, 0
	}
	return outage
}

// findPause takes the longest pause for the outage, and not the first.
func findPause(after Span) Outage {
	outage := Outage{After: after}
	var heard time.Duration
	var since int64
	for _, tick := range after.Ticks {
		if tick.Acknowledged == 0 {
			continue
		}
		since += tick.Acknowledged
		// Ticks are not evenly spaced, so a pause must be longer by half a tick to count as such.
		if pause := tick.End - heard; outage.Resumed == 0 || pause > outage.Pause+pollInterval/2 {
			outage.Pause, outage.Resumed, since = pause, tick.End, 0
		}
		heard = tick.End
	}
	if silence := after.Elapsed - heard; silence > outage.Pause+pollInterval/2 {
		return Outage{After: after, Pause: silence}
	}
	if since > 0 {
		outage.PerSecond = float64(since) / (after.Elapsed - outage.Resumed).Seconds()
	}
	return outage
}
