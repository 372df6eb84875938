// Package cli is the carousel command: one file for each command, all listed here.
package cli

import (
	"context"
	"fmt"
	"os"
	"os/signal"
	"runtime/debug"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/carousel-log/carousel/internal/cli/localcluster"
)

// version is set by the linker in a release.
var version string

// A group is the commands under one heading of the help text.
type group struct {
	title    string
	commands []*cobra.Command
}

func groups() []group {
	return []group{
		{"Run a cluster:", []*cobra.Command{
			newDevCommand(),
			newInitCommand(),
			newServeCommand(),
		}},
		{"Use the log:", []*cobra.Command{
			newAppendCommand(),
			newBenchCommand(),
			newGatewayCommand(),
			newReadCommand(),
			newReceiptCommand(),
			newStatusCommand(),
			newVerifyCommand(),
		}},
		{"Operate a cluster:", []*cobra.Command{
			newAssembleCommand(),
			newAuditCommand(),
			newBackupCommand(),
			newDashboardCommand(),
			newEvidenceCommand(),
			newFingerprintCommand(),
			newJoinCommand(),
			newKeygenCommand(),
			newMemberCommand(),
			newRestoreCommand(),
			newTokenCommand(),
		}},
	}
}

// Main runs the command that the process's arguments name, and returns its exit status.
func Main() int {
	localcluster.ExitWithParent()
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	// The first signal asks the command to finish; a second one ends the process.
	context.AfterFunc(ctx, stop)
	if err := newRootCommand().ExecuteContext(ctx); err != nil {
		fmt.Fprintln(os.Stderr, "carousel:", err)
		return 1
	}
	return 0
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
	for _, group := range groups() {
		root.AddGroup(&cobra.Group{ID: group.title, Title: group.title})
		for _, command := range group.commands {
			command.GroupID = group.title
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
