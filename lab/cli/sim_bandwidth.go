package cli

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/spf13/cobra"

	"github.com/carousel-log/carousel/internal/settings/config"
	"github.com/carousel-log/carousel/internal/sim"
)

// bandwidthFlags describe a simulated ring.
type bandwidthFlags struct {
	sim.Bandwidth
	tolerate    string
	trace, json bool
}

func (f *bandwidthFlags) add(command *cobra.Command, replicas int) {
	flags := command.Flags()
	flags.IntVar(&f.Replicas, "replicas", replicas, "the size of the ring")
	flags.Float64Var(&f.Mbps, "mbps", 100, "each replica's uplink and downlink")
	flags.StringVar((*string)(&f.Attack), "attack", "none", "none, paper (F predecessors push at the sequencer), activate (F successors pull from it), dead or slow (F successors are)")
	flags.StringVar(&f.tolerate, "tolerate", "fifth", "the share of the ring that may be faulty: fifth or third")
	flags.DurationVar(&f.Warmup, "warmup", 0, "simulated time before the measurement (default: until the run has settled)")
	flags.DurationVar(&f.Duration, "duration", 0, "simulated time that is measured (default: until the run has settled)")
	flags.BoolVar(&f.trace, "trace", false, "print the replicas' logs and each second's progress")
	flags.BoolVar(&f.json, "json", false, "print each result as one JSON object")
	command.PreRunE = func(command *cobra.Command, _ []string) (err error) {
		if f.trace {
			f.Trace = command.ErrOrStderr()
		}
		f.Tolerate, err = config.ParseTolerance(f.tolerate)
		return err
	}
}

// advise says what to do about a run that has not settled.
func (f *bandwidthFlags) advise(err error) error {
	if errors.Is(err, sim.ErrUnsettled) && (f.Warmup > 0 || f.Duration > 0) {
		return fmt.Errorf("%w; give a longer --warmup and --duration, or leave them out", err)
	}
	return err
}

func newBandwidthCommand() *cobra.Command {
	var f bandwidthFlags
	command := &cobra.Command{
		Use:   "bandwidth",
		Short: "Simulate a loaded ring on the paper's regions, with links as the only limit",
		Long: `Simulate a loaded ring on the paper's regions, with links as the only limit.

The run goes on until the two halves of the measured span agree. If they do not
within the times that are given, the command fails and prints no figure.`,
		Example: `  carousel-lab sim bandwidth --replicas 106 --json
  carousel-lab sim bandwidth --attack activate
  carousel-lab sim bandwidth --requests 6000 --one-origin`,
		Args: cobra.NoArgs,
		RunE: func(command *cobra.Command, _ []string) error {
			m, err := f.Run(command.Context())
			if err != nil {
				return f.advise(err)
			}
			if f.json {
				return writeBandwidthJSON(command.OutOrStdout(), f.Bandwidth, m)
			}
			printBandwidth(command.OutOrStdout(), m)
			return nil
		},
	}
	f.add(command, 106)
	command.Flags().IntVar(&f.Requests, "requests", 0, "requests of one entry each second (default: all that the ring takes)")
	command.Flags().BoolVar(&f.OneOrigin, "one-origin", false, "give all the load to the sequencer's predecessor, and not evenly to all replicas")
	return command
}

func printBandwidth(out io.Writer, m sim.Measurement) {
	printPaths(out, m.Paths)
	fmt.Fprintf(out, "simulated: %.0f entries of 250 bytes a second; payload fills %.1f%% of a link\n%s\n", m.EntriesPerSecond, 100*m.PayloadShare, m.Limit())
	fmt.Fprintf(out, "latency p50 %v, p99 %v; %.1f blocks a second; %d changes of sequencer\n",
		m.P50.Round(time.Millisecond), m.P99.Round(time.Millisecond), m.BlocksPerSecond, m.SequencerChanges)
	fmt.Fprintf(out, "measured for %v after %v; blocks went straight for %.0f%% of that\n", m.Duration, m.Warmup, 100*m.StraightShare)
	if m.Overloaded {
		fmt.Fprintln(out, "more requests came than the ring takes, so the latencies are those of its queues")
	}
}

type bandwidthView struct {
	Replicas         int     `json:"replicas"`
	Offered          int     `json:"offered_per_second,omitempty"`
	OneOrigin        bool    `json:"one_origin"`
	EntriesPerSecond float64 `json:"entries_per_second"`
	LinkShare        float64 `json:"link_share"`
	WireShare        float64 `json:"wire_share"`
	P50Ms            float64 `json:"p50_ms"`
	P99Ms            float64 `json:"p99_ms"`
	Overloaded       bool    `json:"overloaded"`
	BlocksPerSecond  float64 `json:"blocks_per_second"`
	StraightShare    float64 `json:"straight_share"`
	PathChanges      int     `json:"path_changes"`
	SequencerChanges int     `json:"sequencer_changes"`
	WarmupSeconds    float64 `json:"warmup_seconds"`
	Seconds          float64 `json:"measured_seconds"`
}

func writeBandwidthJSON(out io.Writer, run sim.Bandwidth, m sim.Measurement) error {
	return json.NewEncoder(out).Encode(bandwidthView{
		run.Replicas, run.Requests, run.OneOrigin, m.EntriesPerSecond, m.PayloadShare, m.WireShare, milliseconds(m.P50), milliseconds(m.P99), m.Overloaded,
		m.BlocksPerSecond, m.StraightShare, m.PathChanges, m.SequencerChanges, m.Warmup.Seconds(), m.Duration.Seconds(),
	})
}

func milliseconds(d time.Duration) float64 { return float64(d.Microseconds()) / 1000 }
