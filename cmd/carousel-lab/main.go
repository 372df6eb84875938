// Command carousel-lab measures Carousel beside other systems, and tests it in
// a simulator. The carousel command links none of this.
package main

import (
	"context"
	"fmt"
	"os"
	"os/signal"
	"syscall"

	"github.com/spf13/cobra"
)

// commands holds what each file registered.
var commands []func() *cobra.Command

// register adds a command. Each command's file calls it from init.
func register(build func() *cobra.Command) { commands = append(commands, build) }

func main() {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	// The first signal asks the command to clean up; a second one ends the process.
	context.AfterFunc(ctx, stop)
	if err := newRootCommand().ExecuteContext(ctx); err != nil {
		fmt.Fprintln(os.Stderr, "carousel-lab:", err)
		os.Exit(1)
	}
}

func newRootCommand() *cobra.Command {
	root := &cobra.Command{
		Use:           "carousel-lab",
		Short:         "Measure Carousel beside other systems, and test it in a simulator",
		SilenceUsage:  true,
		SilenceErrors: true,
	}
	root.SetFlagErrorFunc(func(command *cobra.Command, err error) error {
		return fmt.Errorf("%w (see %s --help)", err, command.CommandPath())
	})
	for _, build := range commands {
		root.AddCommand(build())
	}
	return root
}
