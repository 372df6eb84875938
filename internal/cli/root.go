// Package cli is the carousel command: one file for each command, all listed here.
package cli

import (
	"cmp"
	"context"
	"fmt"
	"os"
	"os/signal"
	"runtime/debug"
	"strings"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/carousel-log/carousel/internal/base/printable"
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
			newPolicyCommand(),
			newReadCommand(),
			newReceiptCommand(),
			newStatusCommand(),
			newTopicCommand(),
			newVerifyCommand(),
		}},
		{"Operate a cluster:", []*cobra.Command{
			newAssembleCommand(),
			newAuditCommand(),
			newBackupCommand(),
			newClientCommand(),
			newDashboardCommand(),
			newEvidenceCommand(),
			newFingerprintCommand(),
			newJoinCommand(),
			newKeygenCommand(),
			newMemberCommand(),
			newPrepareCommand(),
			newRestoreCommand(),
			newTokenCommand(),
		}},
	}
}

// Main runs the command that the process's arguments name, and returns its exit status.
func Main() int {
	localcluster.ExitWithParent()
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	root := newRootCommand()
	root.SetOut(newOutput(ctx, os.Stdout))
	root.SetErr(printable.Writer{To: os.Stderr})
	// The first signal asks the command to finish; a second one ends the process.
	command, _, _ := root.Find(os.Args[1:])
	grace := cmp.Or(graces[command.Name()], defaultGrace)
	context.AfterFunc(ctx, func() {
		stop()
		exitAfter(grace)
	})
	if err := root.ExecuteContext(ctx); err != nil {
		fmt.Fprintln(root.ErrOrStderr(), "carousel:", describeFailure(ctx, err))
		return 1
	}
	return 0
}

// describeFailure names a signal as the cause, and cuts lines that quote much of a file or an answer.
func describeFailure(ctx context.Context, err error) string {
	const maxLineBytes = 4 << 10
	text := err.Error()
	if ctx.Err() != nil {
		text = strings.NewReplacer(ctx.Err().Error(), errInterrupted.Error(), context.Cause(ctx).Error(), errInterrupted.Error()).Replace(text)
	}
	lines := strings.Split(text, "\n")
	for i, line := range lines {
		lines[i] = printable.Clip(line, maxLineBytes)
	}
	return strings.Join(lines, "\n")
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
	explainArguments(root)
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
