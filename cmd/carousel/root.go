package main

import (
	"fmt"
	"runtime/debug"

	"github.com/spf13/cobra"
)

// The headings of the help text.
const (
	groupCluster = "Run a cluster:"
	groupClient  = "Use the log:"
	groupOperate = "Operate a cluster:"
)

// version is set by the linker in a release.
var version string

// commands holds what each file registered, by heading.
var commands = map[string][]func() *cobra.Command{}

// register adds a command. Each command's file calls it from init, so that a
// build constraint on the file leaves the command out of that platform.
func register(group string, build func() *cobra.Command) {
	commands[group] = append(commands[group], build)
}

func newRootCommand() *cobra.Command {
	root := &cobra.Command{
		Use:   "carousel",
		Short: "An ordered, append-only log that tolerates replicas that crash or lie",
		Example: `  carousel dev
  echo hello | carousel append
  carousel read`,
		Version:       buildVersion(),
		SilenceUsage:  true,
		SilenceErrors: true,
	}
	root.SetFlagErrorFunc(func(command *cobra.Command, err error) error {
		return fmt.Errorf("%w (see %s --help)", err, command.CommandPath())
	})
	for _, group := range []string{groupCluster, groupClient, groupOperate} {
		root.AddGroup(&cobra.Group{ID: group, Title: group})
		for _, build := range commands[group] {
			command := build()
			command.GroupID = group
			root.AddCommand(command)
		}
	}
	return root
}

func buildVersion() string {
	if version != "" {
		return version
	}
	if info, ok := debug.ReadBuildInfo(); ok && info.Main.Version != "" {
		return info.Main.Version
	}
	return "(devel)"
}
