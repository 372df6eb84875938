package main

import (
	"github.com/spf13/cobra"

	"github.com/carousel-log/carousel/internal/lab/host"
	"github.com/carousel-log/carousel/internal/lab/probe"
	"github.com/carousel-log/carousel/internal/lab/system"
	"github.com/carousel-log/carousel/internal/lab/wan"
)

func init() { register(newAgentCommand) }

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
