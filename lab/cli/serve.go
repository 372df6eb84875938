package cli

import (
	"log/slog"

	"github.com/spf13/cobra"

	"github.com/carousel-log/carousel/internal/server/replica"
	"github.com/carousel-log/carousel/internal/settings/config"
	"github.com/carousel-log/carousel/lab/internal/attack"
)

func newServeCommand() *cobra.Command {
	var dir, kind string
	command := &cobra.Command{
		Use:    "serve",
		Short:  "Run one of the lab's replicas, which may be faulty",
		Hidden: true,
		Args:   cobra.NoArgs,
		RunE: func(command *cobra.Command, _ []string) error {
			wrap, err := attack.Kind(kind).Wrapper()
			if err != nil {
				return err
			}
			settings, err := config.LoadReplica(dir)
			if err != nil {
				return err
			}
			replica.TuneRuntime(settings)
			n, err := replica.Open(replica.Config{Replica: settings, Logger: slog.Default(), WrapNetwork: wrap})
			if err != nil {
				return err
			}
			return n.Run(command.Context())
		},
	}
	command.Flags().StringVar(&dir, "dir", "", "the replica's directory")
	command.Flags().StringVar(&kind, "attack", "", "flood or drain")
	return command
}
