package cli

import (
	"fmt"
	"strings"

	"github.com/spf13/cobra"
)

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

// explainArguments makes each command answer the wrong number of arguments with its
// usage. By itself, one that takes none would call an argument an unknown command.
func explainArguments(command *cobra.Command) {
	for _, child := range command.Commands() {
		explainArguments(child)
	}
	check := command.Args
	if check == nil || command.HasSubCommands() {
		return
	}
	command.Args = func(command *cobra.Command, args []string) error {
		switch err := check(command, args); {
		case err == nil || strings.Contains(err.Error(), "usage: "):
			return err
		case len(args) == 0:
			return fmt.Errorf("an argument is missing; usage: %s", command.UseLine())
		case check(command, args[:len(args)-1]) == nil || strings.HasPrefix(err.Error(), "unknown command"):
			return fmt.Errorf("there is no place for the argument %q; usage: %s", args[len(args)-1], command.UseLine())
		default:
			return fmt.Errorf("%w; usage: %s", err, command.UseLine())
		}
	}
}
