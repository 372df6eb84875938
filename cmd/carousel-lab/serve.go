package main

import (
	"log/slog"

	"github.com/spf13/cobra"

	"github.com/carousel-log/carousel/internal/config"
	"github.com/carousel-log/carousel/internal/lab/attack"
	"github.com/carousel-log/carousel/internal/node"
)

func init() { register(newServeCommand) }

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
			replica, err := config.LoadReplica(dir)
			if err != nil {
				return err
			}
			node.TuneRuntime(replica)
			n, err := node.Open(node.Config{Replica: replica, Logger: slog.Default(), WrapNetwork: wrap})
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
