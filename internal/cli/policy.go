package cli

import (
	"fmt"
	"os"

	"github.com/spf13/cobra"

	"github.com/carousel-log/carousel/internal/gateway/tlog"
	"github.com/carousel-log/carousel/internal/log/checkpoint"
)

func newPolicyCommand() *cobra.Command {
	var f clientFlags
	var dir string
	command := &cobra.Command{
		Use:   "policy --dir DIR",
		Short: "Print the keys and the witness policy with which outsiders audit the log",
		Long: `Print the policy by which an auditor believes a gateway's checkpoints, in C2SP's format.
It has the verifier keys of the log, of the present voters, and of the outside witnesses
in DIR/witnesses.txt. The cosignatures that it asks for carry the guarantee; the log's
key is only the gateway's. Print it again when the members change.`,
		Example: `  carousel policy --dir gateway > policy.txt`,
		Args:    cobra.NoArgs,
		RunE:    func(command *cobra.Command, _ []string) error { return printPolicy(command, &f, dir) },
	}
	f.add(command)
	command.Flags().StringVar(&dir, "dir", "", "the gateway's directory")
	requireFlags(command, "dir")
	cobra.CheckErr(command.MarkFlagDirname("dir"))
	return command
}

func printPolicy(command *cobra.Command, f *clientFlags, dir string) error {
	if _, err := os.Stat(dir); err != nil {
		return fmt.Errorf("--dir is no gateway's directory: %w; start carousel gateway first", err)
	}
	c, err := f.open(command)
	if err != nil {
		return err
	}
	defer c.Close()
	if _, err := c.History(command.Context()); err != nil {
		return err
	}
	identity, err := tlog.LoadIdentity(dir, c.Ring())
	if err == nil {
		_, err = fmt.Fprint(command.OutOrStdout(), checkpoint.Policy(identity.Key, c.Ring(), identity.Witnesses))
	}
	return err
}
