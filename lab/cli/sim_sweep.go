package cli

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"

	"github.com/spf13/cobra"

	"github.com/carousel-log/carousel/internal/sim"
	"github.com/carousel-log/carousel/lab/internal/report"
)

func newSweepCommand() *cobra.Command {
	var f bandwidthFlags
	var chart string
	command := &cobra.Command{
		Use:   "sweep",
		Short: "Simulate loads from one request a second to the peak, and chart the latency",
		Long: `Run sim bandwidth at rising loads, until one is more than the ring takes: first
spread evenly over the replicas, and then all at one.`,
		Example: `  carousel-lab sim sweep --replicas 31 --chart load.svg`,
		Args:    cobra.NoArgs,
		RunE: func(command *cobra.Command, _ []string) error {
			if _, err := os.Stat(filepath.Dir(chart)); err != nil {
				return fmt.Errorf("--chart: %w", err)
			}
			spread, err := f.sweep(command.Context(), command.OutOrStdout(), "evenly spread")
			if len(spread.Points) == 0 || command.Context().Err() != nil {
				return err
			}
			f.OneOrigin = true
			one, oneErr := f.sweep(command.Context(), command.OutOrStdout(), "all at one origin")
			if err = errors.Join(err, oneErr); chart == "" {
				return err
			}
			title := fmt.Sprintf("Latency of %d simulated replicas, on links of %g Mbps", f.Replicas, f.Mbps)
			return errors.Join(err, report.WriteLoadChart(chart, title, []report.Curve{spread, one}))
		},
	}
	f.add(command, 7)
	command.Flags().StringVar(&chart, "chart", "", "write latency against load to this SVG `file`")
	return command
}

// sweep prints each result at once, and returns those that the ring kept up with.
func (f *bandwidthFlags) sweep(ctx context.Context, out io.Writer, title string) (report.Curve, error) {
	curve, run := report.Curve{Title: title}, f.Bandwidth
	var unwritten error
	err := f.Sweep(ctx, func(p sim.SweepPoint) {
		if run.Requests = p.Offered; f.json {
			unwritten = cmp.Or(unwritten, writeBandwidthJSON(out, run, p.Measurement))
		} else {
			printSweepPoint(out, title, p)
		}
		if !p.Overloaded {
			curve.Points = append(curve.Points, report.LoadPoint{PerSecond: float64(p.Offered), P50Ms: milliseconds(p.P50), P99Ms: milliseconds(p.P99)})
		}
	})
	return curve, cmp.Or(f.advise(err), unwritten)
}

func printSweepPoint(out io.Writer, title string, p sim.SweepPoint) {
	if p.Offered == 1 {
		fmt.Fprintf(out, "Simulated, %s:\n offered  committed   p50 ms   p99 ms  straight  path changes\n", title)
	}
	fmt.Fprintf(out, "%8d %10.0f %8.0f %8.0f %8.0f%% %13d", p.Offered, p.EntriesPerSecond, milliseconds(p.P50), milliseconds(p.P99), 100*p.StraightShare, p.PathChanges)
	if p.Overloaded {
		fmt.Fprint(out, "  past the peak")
	}
	fmt.Fprintln(out)
}
