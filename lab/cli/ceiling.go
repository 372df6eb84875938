package cli

import (
	"fmt"
	"os"
	"time"

	"github.com/spf13/cobra"

	"github.com/carousel-log/carousel/lab/internal/ceiling"
	"github.com/carousel-log/carousel/lab/internal/host"
)

func newCeilingCommand() *cobra.Command {
	var s ceiling.Settings
	var next string
	command := &cobra.Command{
		Use:   "ceiling",
		Short: "Print the most entries a second that this machine can pass round a ring",
		Long: `Print how many entries of 250 bytes a second go round a ring of processes on loopback,
if each only receives them over TLS, passes them on, hashes them and writes them to a file.`,
		Example: "  carousel-lab ceiling --replicas 31",
		Args:    cobra.NoArgs,
		RunE: func(command *cobra.Command, _ []string) error {
			if next != "" {
				return ceiling.Relay(command.Context(), next, s.Dir, command.OutOrStdout())
			}
			program, err := os.Executable()
			if err != nil {
				return err
			}
			s.Relay = func(next string) []string { return []string{program, "ceiling", "--relay-to", next, "--dir", s.Dir} }
			perSecond, err := ceiling.Measure(command.Context(), s)
			if err == nil {
				fmt.Fprintf(command.OutOrStdout(), "%.0f\n", perSecond)
			}
			return err
		},
	}
	flags := command.Flags()
	flags.SortFlags = false
	flags.IntVar(&s.Replicas, "replicas", 6, "processes in the ring")
	flags.DurationVar(&s.Duration, "duration", 8*time.Second, "the time that is measured")
	flags.DurationVar(&s.WarmUp, "warm-up", 2*time.Second, "the time before that")
	flags.StringVar(&s.Dir, "dir", host.Tmpfs(), "where the processes write")
	flags.StringVar(&next, "relay-to", "", "be one process of a ring, and pass frames to this address")
	flags.Lookup("relay-to").Hidden = true
	return command
}
