package cli

import (
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/carousel-log/carousel/lab/internal/speed"
	"github.com/carousel-log/carousel/lab/internal/study"
)

type speedFlags struct {
	speed.Settings
	sizes      []int
	out, study string
	list       bool
}

func newSpeedCommand() *cobra.Command {
	var f speedFlags
	command := &cobra.Command{
		Use:   "speed",
		Short: "Measure Carousel against its targets for speed, memory and failover",
		Long: `Measure Carousel against its targets, print a Markdown table, and keep it as
speed.json and speed.md. Rows that are measured again replace the earlier ones.

A missed target is a result. The command fails if a row could not be measured.`,
		Example: `  carousel-lab speed --list
  carousel-lab speed --rows ceiling,chain
  carousel-lab speed --rows baseline-6 --baseline old/carousel
  carousel-lab speed --rows sequencer-killed-6,lone --duration 4s`,
		Args: cobra.NoArgs,
		RunE: func(command *cobra.Command, _ []string) error { return f.run(command) },
	}
	flags := command.Flags()
	flags.SortFlags = false
	flags.StringSliceVar(&f.Benchmarks, "rows", nil, "what to measure, by name or the start of one (default: all)")
	flags.BoolVar(&f.list, "list", false, "print the names, and measure nothing")
	flags.StringVar(&f.out, "out", "carousel-speed", "the directory of the results")
	flags.DurationVar(&f.Duration, "duration", 10*time.Second, "the time that a usual run measures; the others are in proportion")
	flags.DurationVar(&f.Soak, "soak", 10*time.Minute, "the time at full load in which the sequencer must not change")
	flags.DurationVar(&f.Patience, "patience", 2*time.Minute, "how long a system may take to start")
	flags.IntSliceVar(&f.sizes, "sizes", []int{6, 31, 101}, "the small, medium and large cluster")
	flags.IntVar(&f.Wide, "wide", 106, "replicas on the emulated network")
	flags.Float64Var(&f.LinkMbps, "link-mbps", 4, "the rate of the links that are scaled down until they are the limit")
	flags.IntVar(&f.MTU, "mtu", 9000, "the largest emulated packet")
	flags.IntVar(&f.LogEntries, "log-entries", 10_000_000, "the length of the long log")
	flags.StringVar(&f.DiskDir, "disk", os.TempDir(), "a directory on a real disk")
	flags.StringVar(&f.study, "study", "", "take throughputs on loopback from this study's directory, and run no peer that it lacks")
	flags.StringVar(&f.Baseline, "baseline", "", "another carousel command, such as the last release's, for the rows called baseline to compare with")
	flags.String("ceiling", "", "has no effect")
	cobra.CheckErr(flags.MarkDeprecated("ceiling", "the lab measures the ceiling itself"))
	f.Programs = addProgramFlags(flags)
	return command
}

func (f *speedFlags) run(command *cobra.Command) (err error) {
	if len(f.sizes) != 3 {
		return errors.New("--sizes takes three numbers")
	}
	if f.Small, f.Medium, f.Large = f.sizes[0], f.sizes[1], f.sizes[2]; f.list {
		fmt.Fprintln(command.OutOrStdout(), strings.Join(f.Names(), "\n"))
		return nil
	}
	if f.study != "" {
		if f.Study, err = study.Load(f.study); err != nil {
			return fmt.Errorf("--study: %w", err)
		}
	}
	table, measured, err := speed.Run(command.Context(), f.Settings, f.out, command.ErrOrStderr())
	if err != nil {
		return err
	}
	if i := slices.IndexFunc(measured, func(row speed.Row) bool { return row.Error != "" }); i >= 0 {
		err = fmt.Errorf("%s could not be measured: %s", measured[i].Benchmark, measured[i].Error)
	}
	return errors.Join(table.WriteMarkdown(command.OutOrStdout()), err)
}
