package speed

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/carousel-log/carousel/lab/internal/host"
	"github.com/carousel-log/carousel/lab/internal/system"
)

const (
	baselineName   = "baseline"
	baselineRounds = 3
	// copiesPerSecond sizes the file: two cores store about that many entries a second, over all replicas.
	copiesPerSecond = 1_500_000
)

// An appendCost is what one append of a file took.
type appendCost struct {
	elapsed time.Duration
	// cpu is that of the client, and of the replicas from their start to their stop.
	cpu time.Duration
}

func (b *bench) baselines() (all []benchmark) {
	if b.Baseline == "" {
		return nil
	}
	targets := map[int]*Target{b.Small: atLeast(120), b.Large: atLeast(100)}
	for _, replicas := range []int{b.Small, b.Medium, b.Large} {
		all = append(all, benchmark{fmt.Sprint(baselineName, "-", replicas), func(ctx context.Context) []Row {
			copies := min(int(copiesPerSecond*b.Duration.Seconds()/2), maxStoredBytes/entryBytes)
			entries := max(1, copies/replicas)
			ours, theirs, err := b.besideBaseline(ctx, replicas, entries)
			speed := func(c appendCost) string { return rate(float64(entries) / c.elapsed.Seconds()) }
			cpu := func(c appendCost) string { return number(c.cpu.Seconds()*1e6/float64(entries)) + " µs" }
			return []Row{
				Row{What: fmt.Sprintf("`carousel append` of a file against the baseline, at %d", replicas), Unit: percent, Target: targets[replicas]}.
					is(100*theirs.elapsed.Seconds()/ours.elapsed.Seconds(), fmt.Sprintf("%s against %s; %s entries", speed(ours), speed(theirs), number(float64(entries))), err),
				Row{What: fmt.Sprintf("its CPU time for each entry against the baseline, at %d", replicas), Unit: percent}.
					is(100*ours.cpu.Seconds()/theirs.cpu.Seconds(), cpu(ours)+" against "+cpu(theirs), err),
			}
		}})
	}
	return all
}

// program returns this carousel command.
func (b *bench) program() (string, error) {
	program, err := system.Carousel(b.Programs["carousel"])
	if err != nil {
		return "", fmt.Errorf("this needs the carousel command, beside the lab or given by --carousel: %w", err)
	}
	return program, nil
}

// bothPrograms returns this carousel command and the baseline.
func (b *bench) bothPrograms() (programs [2]string, err error) {
	if programs[0], err = b.program(); err != nil {
		return programs, err
	}
	if programs[1], err = system.Carousel(b.Baseline); err != nil {
		return programs, fmt.Errorf("--baseline: %w", err)
	}
	return programs, nil
}

// besideBaseline has the two programs take turns on one file, and returns the medians of each.
func (b *bench) besideBaseline(ctx context.Context, replicas, entries int) (ours, theirs appendCost, err error) {
	programs, err := b.bothPrograms()
	if err != nil {
		return ours, theirs, err
	}
	dir, err := os.MkdirTemp(host.Tmpfs(), "carousel-lab-")
	if err != nil {
		return ours, theirs, err
	}
	defer os.RemoveAll(dir)
	if err := writeEntries(filepath.Join(dir, entriesFile), entries); err != nil {
		return ours, theirs, err
	}
	return b.inTurns(programs, "CPU", func(which int) (appendCost, error) { return b.appendAnew(ctx, programs[which], dir, replicas, entries) })
}

// inTurns measures each program some times, and returns the medians. The log says whose CPU time it is.
func (b *bench) inTurns(programs [2]string, whose string, measure func(which int) (appendCost, error)) (ours, theirs appendCost, err error) {
	var costs [2][]appendCost
	for turn := range 2 * baselineRounds {
		which := (turn + 1) / 2 % 2 // 0 1 1 0 0 1, so that neither always goes first
		cost, err := measure(which)
		if err != nil {
			return ours, theirs, fmt.Errorf("%s: %w", programs[which], err)
		}
		fmt.Fprintf(b.log, "  %s: %s, and %s of %s\n", programs[which], cost.elapsed.Round(time.Millisecond), cost.cpu.Round(time.Millisecond), whose)
		costs[which] = append(costs[which], cost)
	}
	return medianCost(costs[0]), medianCost(costs[1]), nil
}

// appendAnew appends the file in dir to a new cluster.
func (b *bench) appendAnew(ctx context.Context, program, dir string, replicas, entries int) (cost appendCost, err error) {
	c, err := startDev(ctx, program, filepath.Join(dir, "cluster"), replicas, b.Patience)
	if err != nil {
		return cost, err
	}
	if err = touchPages(dir, replicas, entries); err == nil {
		cost, err = c.append(ctx, filepath.Join(dir, entriesFile), entries)
	}
	cpu, stopErr := c.stop()
	cost.cpu += cpu
	return cost, errors.Join(err, stopErr)
}

// touchPages writes and deletes as much as a run will store. In a virtual
// machine, the first use of a page can cost more than all that is done with it.
func touchPages(dir string, replicas, entries int) error {
	file, err := os.CreateTemp(dir, "")
	if err != nil {
		return err
	}
	_, err = io.CopyN(file, filler{}, int64(replicas)*int64(entries)*entryBytes*5/4)
	return errors.Join(err, file.Close(), os.Remove(file.Name()))
}

// A filler reads as whatever is in the buffer, without end.
type filler struct{}

func (filler) Read(buffer []byte) (int, error) { return len(buffer), nil }

func medianCost(costs []appendCost) appendCost {
	var elapsed, cpu []time.Duration
	for _, cost := range costs {
		elapsed, cpu = append(elapsed, cost.elapsed), append(cpu, cost.cpu)
	}
	return appendCost{median(elapsed), median(cpu)}
}

func median(all []time.Duration) time.Duration { return slices.Sorted(slices.Values(all))[len(all)/2] }
