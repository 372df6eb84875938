package cli

import (
	"github.com/spf13/cobra"

	"github.com/carousel-log/carousel/lab/internal/host"
	"github.com/carousel-log/carousel/lab/internal/probe"
	"github.com/carousel-log/carousel/lab/internal/system"
	"github.com/carousel-log/carousel/lab/internal/wan"
)

func newAgentCommand() *cobra.Command {
	return &cobra.Command{
		Use:    host.AgentArgument,
		Short:  "Serve the lab on one of its hosts, until standard input closes",
		Hidden: true,
		Args:   cobra.NoArgs,
		RunE: func(command *cobra.Command, _ []string) error {
			return host.Serve(command.Context(), new(system.Clients), new(probe.Service), new(wan.Relay))
		},
	}
}
