package trial

import (
	"context"
	"errors"
	"fmt"
	"math"
	"strings"
	"syscall"
	"time"

	"github.com/carousel-log/carousel/internal/base/wait"
	"github.com/carousel-log/carousel/lab/internal/host"
)

// maxReserveBytes is what a trial leaves free on a large machine.
const maxReserveBytes = 2 << 30

// States looks at every replica's process.
func (c *Cluster) States(ctx context.Context) ([]host.State, error) {
	return host.Each(c.processes, func(_ int, p host.Process) (host.State, error) { return p.State(ctx) })
}

// Cost returns the replicas' CPU time so far, and the most memory that any has
// held. It fails if one of them has ended.
func (c *Cluster) Cost(ctx context.Context) (cpu time.Duration, peakBytes uint64, err error) {
	states, err := c.States(ctx)
	for _, state := range states {
		cpu, peakBytes = cpu+state.CPU, max(peakBytes, state.PeakBytes)
	}
	return cpu, peakBytes, errors.Join(err, firstExit(states))
}

// checkAlive fails if a replica has ended of itself, so that nobody waits for it.
func (c *Cluster) checkAlive(ctx context.Context) (err error) {
	if !c.struck {
		_, _, err = c.Cost(ctx)
	}
	return err
}

// Signal signals some of the replicas at once.
func (c *Cluster) Signal(ctx context.Context, signal syscall.Signal, replicas []int) error {
	c.struck = true
	_, err := host.Each(replicas, func(_, replica int) (host.None, error) {
		return host.None{}, c.processes[replica].Signal(ctx, signal)
	})
	return err
}

// Restart kills every replica and starts it again on its data, which sets Startup anew.
func (c *Cluster) Restart(ctx context.Context) error {
	_, err := host.Each(c.processes, func(_ int, p host.Process) (host.State, error) {
		if err := p.Signal(ctx, syscall.SIGKILL); err != nil {
			return host.State{}, err
		}
		return p.Wait(ctx)
	})
	if err != nil {
		return err
	}
	return c.launch(ctx)
}

func firstExit(states []host.State) error {
	for replica, state := range states {
		if state.Exit != "" {
			return fmt.Errorf("replica %d ended (%s): %s", replica, state.Exit, lastLines(state.Output))
		}
	}
	return nil
}

func lastLines(output string) string {
	lines := strings.Split(output, "\n")
	return strings.Join(lines[max(0, len(lines)-6):], "\n")
}

// freeBytes is the least that any of the machines has.
func (c *Cluster) freeBytes(ctx context.Context) (uint64, error) {
	usages, err := host.UsageCall.CallAll(ctx, c.Site.Machines(), "")
	free := uint64(math.MaxUint64)
	for _, usage := range usages {
		free = min(free, usage.FreeBytes)
	}
	return free, err
}

// guardMemory ends the trial before the kernel starts to kill whatever it likes.
func (c *Cluster) guardMemory(ctx context.Context, reserveBytes uint64, end context.CancelCauseFunc) {
	for wait.For(ctx, time.Second/2) == nil {
		if free, err := c.freeBytes(ctx); err != nil {
			end(err)
		} else if free < reserveBytes {
			end(fmt.Errorf("stopped with only %d MiB of memory or storage left", free>>20))
		}
	}
}
