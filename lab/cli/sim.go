package cli

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"maps"
	"runtime/debug"
	"slices"
	"time"

	"github.com/spf13/cobra"

	"github.com/carousel-log/carousel/internal/settings/config"
	"github.com/carousel-log/carousel/internal/sim"
)

type simFlags struct {
	seed, seeds      uint64
	replicas         int
	tolerate         string
	trace, keepGoing bool
}

func newSimCommand() *cobra.Command {
	var f simFlags
	command := &cobra.Command{
		Use:   "sim",
		Short: "Run the replica on a simulated network, disk and clock, with faults and liars",
		Long: `Each seed picks a cluster, its rule, its load, its faults and its liars. The guarantees are
checked at every step; then the faults end, and everything must commit.
The output is the same on every run.`,
		Example: `  carousel-lab sim --seeds 1000
  carousel-lab sim --seeds 1000 --tolerate third
  carousel-lab sim --seed 42 --trace`,
		Args: cobra.NoArgs,
		RunE: func(command *cobra.Command, _ []string) error { return f.run(command) },
	}
	flags := command.Flags()
	flags.Uint64Var(&f.seed, "seed", 1, "the first seed")
	flags.Uint64Var(&f.seeds, "seeds", 1, "how many seeds to run")
	flags.IntVar(&f.replicas, "replicas", 0, "the size of every cluster (default: each seed picks one)")
	flags.StringVar(&f.tolerate, "tolerate", "", "the share of every cluster that may be faulty at first: fifth or third (default: each seed picks one)")
	flags.BoolVar(&f.trace, "trace", false, "print every event")
	flags.BoolVar(&f.keepGoing, "keep-going", false, "go on after a seed breaks a guarantee")
	command.AddCommand(newBandwidthCommand(), newSweepCommand())
	return command
}

func (f *simFlags) run(command *cobra.Command) error {
	options := sim.Options{Replicas: f.replicas}
	if f.tolerate != "" {
		tolerate, err := config.ParseTolerance(f.tolerate)
		if err != nil {
			return err
		}
		options.Tolerate = &tolerate
	}
	if f.trace {
		options.Trace = command.OutOrStdout()
	}
	if f.seeds == 0 || command.Flags().Changed("replicas") && f.replicas == 0 {
		return errors.New("--seeds and --replicas must be at least 1")
	} else if err := options.Validate(); err != nil {
		return err
	}
	debug.SetGCPercent(sim.GCPercent)
	var broken []uint64
	reportedAt := time.Now()
	summary := sim.Campaign(command.Context(), f.seed, f.seeds, options, func(result sim.Result) bool {
		if result.Violation != nil {
			broken = append(broken, result.Seed)
			fmt.Fprintf(command.OutOrStdout(), "seed %d: %v\n", result.Seed, result.Violation)
		}
		if time.Since(reportedAt) > 10*time.Second {
			reportedAt = time.Now()
			fmt.Fprintf(command.ErrOrStderr(), "%d of %d seeds\n", result.Seed-f.seed+1, f.seeds)
		}
		return broken == nil || f.keepGoing
	})
	if broken == nil || f.keepGoing {
		printSummary(command.OutOrStdout(), &summary)
	}
	return cmp.Or(f.failure(broken), command.Context().Err())
}

func (f *simFlags) failure(broken []uint64) error {
	if broken == nil {
		return nil
	}
	replay := fmt.Sprintf("carousel-lab sim --seed %d --trace", broken[0])
	if f.replicas > 0 {
		replay += fmt.Sprintf(" --replicas %d", f.replicas)
	}
	if f.tolerate != "" {
		replay += " --tolerate " + f.tolerate
	}
	return fmt.Errorf("seed %d broke a guarantee (%d did in all); replay it with: %s", broken[0], len(broken), replay)
}

func printSummary(out io.Writer, s *sim.Summary) {
	printPaths(out, s.Paths)
	for _, size := range slices.Sorted(maps.Keys(s.Sizes)) {
		fmt.Fprintf(out, "%10d  seeds with %d replicas\n", s.Sizes[size], size)
	}
	for _, rule := range slices.Sorted(maps.Keys(s.Rules)) {
		fmt.Fprintf(out, "%10d  seeds that begin by tolerating a %s\n", s.Rules[rule], rule)
	}
	fmt.Fprintf(out, "%d seeds, %d events, %d blocks; the slowest recovery took %.1f simulated seconds (seed %d)\ndigest %v\n",
		s.Seeds, s.Events, s.Blocks, s.SlowestHeal.Seconds(), s.SlowestSeed, s.Digest)
}

func printPaths(out io.Writer, paths map[string]int) {
	for _, path := range slices.Sorted(maps.Keys(paths)) {
		fmt.Fprintf(out, "%10d  %s\n", paths[path], path)
	}
}
