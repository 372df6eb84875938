package cli

import (
	"fmt"
	"time"

	"github.com/spf13/cobra"

	"github.com/carousel-log/carousel/internal/settings/config"
	"github.com/carousel-log/carousel/internal/sim"
)

func newBandwidthCommand() *cobra.Command {
	var run sim.Bandwidth
	var trace bool
	var tolerate string
	command := &cobra.Command{
		Use:   "bandwidth",
		Short: "Simulate a loaded ring on the paper's regions, with links as the only limit",
		Example: `  carousel-lab sim bandwidth --replicas 106
  carousel-lab sim bandwidth --attack activate
  carousel-lab sim bandwidth --requests 6000`,
		Args: cobra.NoArgs,
		RunE: func(command *cobra.Command, _ []string) (err error) {
			if run.Tolerate, err = config.ParseTolerance(tolerate); err != nil {
				return err
			}
			out := command.OutOrStdout()
			if trace {
				run.Trace = command.ErrOrStderr()
			}
			m, err := run.Run(command.Context())
			if err != nil {
				return err
			}
			printPaths(out, m.Paths)
			fmt.Fprintf(out, "simulated: %.0f entries of 250 bytes a second; payload fills %.1f%% of a link\n%s\n", m.EntriesPerSecond, 100*m.PayloadShare, m.Limit())
			fmt.Fprintf(out, "latency p50 %v, p99 %v; %.1f blocks a second; %d changes of sequencer\n",
				m.P50.Round(time.Millisecond), m.P99.Round(time.Millisecond), m.BlocksPerSecond, m.SequencerChanges)
			return nil
		},
	}
	flags := command.Flags()
	flags.IntVar(&run.Replicas, "replicas", 106, "the size of the ring")
	flags.Float64Var(&run.Mbps, "mbps", 100, "each replica's uplink and downlink")
	flags.StringVar((*string)(&run.Attack), "attack", "none", "none, paper (F predecessors push at the sequencer), activate (F successors pull from it), dead or slow (F successors are)")
	flags.StringVar(&tolerate, "tolerate", "fifth", "the share of the ring that may be faulty: fifth or third")
	flags.IntVar(&run.Requests, "requests", 0, "requests of one entry each second (default: all that the ring takes)")
	flags.DurationVar(&run.Warmup, "warmup", 0, "simulated time before the measurement (default: grows with the ring)")
	flags.DurationVar(&run.Duration, "duration", 0, "simulated time that is measured (default: grows with the ring)")
	flags.BoolVar(&trace, "trace", false, "print the replicas' logs and each second's progress")
	return command
}
