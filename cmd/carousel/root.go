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

// requireFlags makes a command refuse to run without the flags, which it must have.
func requireFlags(command *cobra.Command, names ...string) {
	for _, name := range names {
		cobra.CheckErr(command.MarkFlagRequired(name))
	}
}

// withSubcommands makes a parent that fails on a mistyped subcommand. By itself it
// would print its help and succeed.
func withSubcommands(parent *cobra.Command, children ...*cobra.Command) *cobra.Command {
	parent.AddCommand(children...)
	parent.SuggestionsMinimumDistance = 2
	parent.FParseErrWhitelist.UnknownFlags = true
	parent.RunE = func(command *cobra.Command, args []string) error {
		if len(args) == 0 {
			return command.Help()
		}
		hint := "see " + command.CommandPath() + " --help"
		if near := command.SuggestionsFor(args[0]); len(near) > 0 {
			hint = "the nearest is " + near[0]
		}
		return fmt.Errorf("%s has no command %q; %s", command.CommandPath(), args[0], hint)
	}
	return parent
}

// atLeast demands the named arguments, and says which one is missing.
func atLeast(names ...string) cobra.PositionalArgs {
	return func(command *cobra.Command, args []string) error {
		if len(args) < len(names) {
			return fmt.Errorf("%s is missing; usage: %s", names[len(args)], command.UseLine())
		}
		return nil
	}
}

// exactly demands the named arguments and no more.
func exactly(names ...string) cobra.PositionalArgs {
	return cobra.MatchAll(atLeast(names...), cobra.MaximumNArgs(len(names)))
}
