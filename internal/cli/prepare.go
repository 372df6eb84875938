package cli

import (
	"errors"
	"fmt"
	"io/fs"
	"os"

	"github.com/spf13/cobra"

	"github.com/carousel-log/carousel/internal/cli/localcluster"
)

func newPrepareCommand() *cobra.Command {
	var dir, permit string
	command := &cobra.Command{
		Use:   "prepare --dir DIR --if-exists FILE",
		Short: "Make the empty data of a new replica whose other files were copied",
		Long: `Make the empty data of a replica that has never run, where its keys and settings came
without any, as from a Kubernetes Secret. init and join do this by themselves.

It does nothing if DIR has data, or if FILE does not exist. FILE is your word that the
replica is new: delete it once the replica has started. Otherwise a replica that later
loses its data would look new, and hide that it has forgotten its votes.`,
		Example: "  carousel prepare --dir /data --if-exists /new/replica-3",
		Args:    cobra.NoArgs,
		RunE: func(command *cobra.Command, _ []string) error {
			if _, err := os.Stat(permit); errors.Is(err, fs.ErrNotExist) {
				fmt.Fprintf(command.OutOrStdout(), "%s is left as it is, since there is no %s.\n", dir, permit)
				return nil
			} else if err != nil {
				return err
			}
			prepared, err := localcluster.Prepare(dir)
			if err == nil && prepared {
				fmt.Fprintf(command.OutOrStdout(), "%s is ready for its first start.\n", dir)
			} else if err == nil {
				warnf(command, "%s has data already; delete %s, which says that the replica is new", dir, permit)
			}
			return err
		},
	}
	command.Flags().StringVar(&dir, "dir", "", "the replica's directory")
	command.Flags().StringVar(&permit, "if-exists", "", "the `file` that says that this replica has never run")
	requireFlags(command, "dir", "if-exists")
	return command
}
