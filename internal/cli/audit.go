package cli

import (
	"cmp"
	"fmt"
	"io"
	"path/filepath"

	"github.com/spf13/cobra"

	"github.com/carousel-log/carousel/internal/base/printable"
	"github.com/carousel-log/carousel/internal/cli/backup"
	"github.com/carousel-log/carousel/internal/settings/config"
)

func newAuditCommand() *cobra.Command {
	var dir, trusted string
	command := &cobra.Command{
		Use:   "audit DIR",
		Short: "Check all the data of a stopped replica or a backup",
		Long: `Check all the data of a stopped replica or a backup: every checksum, the hash of every
entry, the signatures of batches and certificates, and each change of members since
the first. It changes no data, and needs no key and no network.

To check a directory that someone else keeps, give your own --cluster file.`,
		Example: "  carousel audit carousel-data/replica-3",
		Args: func(command *cobra.Command, args []string) error {
			if dir != "" {
				return cobra.NoArgs(command, args)
			}
			return exactly("DIR")(command, args)
		},
		RunE: func(command *cobra.Command, args []string) error {
			if len(args) > 0 {
				dir = args[0]
			}
			history, err := config.LoadCluster(cmp.Or(trusted, filepath.Join(dir, config.ClusterFile)))
			if err != nil {
				return err
			}
			var bar stageBar
			report, err := backup.Audit(command.Context(), dir, history, bar.show)
			if bar.clear(); err != nil {
				return err
			}
			return printAudit(command.OutOrStdout(), dir, report)
		},
	}
	command.Flags().StringVar(&dir, "dir", "", "the replica's directory, in place of DIR")
	command.Flags().StringVar(&trusted, "cluster", "", "the cluster.toml to trust, of any epoch (default: the one in DIR)")
	return command
}

func printAudit(w io.Writer, dir string, r *backup.Report) error {
	for _, problem := range r.Problems {
		fmt.Fprintln(w, "problem:", printable.Line(problem.Error()))
	}
	if len(r.Problems) > 0 {
		return fmt.Errorf("%s fails the audit; to rebuild the replica from the others, move away what its %s directory holds, and start it", dir, config.DataDir)
	}
	fmt.Fprintf(w, "%s passes: %s.\n", dir, describeKept(r))
	fmt.Fprintf(w, "Epoch %d, block %d, root %s; certificates verified: %d.\n", r.Epochs-1, r.Head.Height, r.Head.Root, r.Certificates)
	if r.Snapshots > 0 {
		fmt.Fprintln(w, "The application's snapshot matches its own digests.")
	}
	if r.Unreplayed > 0 {
		fmt.Fprintf(w, "Not checked: the last %d commits, which only the application can replay.\n", r.Unreplayed)
	}
	if r.Forgot {
		fmt.Fprintln(w, "It is marked as having forgotten its votes.")
	}
	return nil
}

func describeKept(r *backup.Report) string {
	switch {
	case r.Head.Length == 0:
		return "the log is empty"
	case r.First == r.Head.Length:
		return fmt.Sprintf("the log has length %d, and no entry is kept", r.Head.Length)
	}
	return fmt.Sprintf("it holds entries %d to %d", r.First, r.Head.Length-1)
}
