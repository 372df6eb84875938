package cli

import (
	"fmt"
	"os"
	"time"

	"github.com/schollz/progressbar/v3"
	"github.com/spf13/cobra"

	"github.com/carousel-log/carousel/internal/cli/backup"
)

func newBackupCommand() *cobra.Command {
	var dir string
	command := &cobra.Command{
		Use:   "backup --dir DIR BACKUP",
		Short: "Copy a replica, running or not, to a new directory",
		Long: `Copy a replica, running or not, to the new directory BACKUP, and audit the copy. It holds
all that had committed at this replica when the command began, its settings, and its
private keys: guard it as you do DIR.`,
		Example: "  carousel backup --dir carousel-data/replica-3 backups/monday",
		Args:    exactly("BACKUP"),
		RunE: func(command *cobra.Command, paths []string) error {
			var bar stageBar
			report, err := backup.Save(command.Context(), dir, paths[0], bar.show)
			if bar.clear(); err != nil {
				return err
			}
			fmt.Fprintf(command.OutOrStdout(), "Saved %s: %s, and the replica's private keys.\n", paths[0], describeKept(report))
			return nil
		},
	}
	command.Flags().StringVar(&dir, "dir", "", "the replica's directory")
	requireFlags(command, "dir")
	return command
}

// A stageBar shows the progress of one stage after another, if a terminal watches.
type stageBar struct {
	stage string
	bar   *progressbar.ProgressBar
}

func (b *stageBar) show(stage string, done, total uint64) {
	if stage != b.stage {
		b.clear()
		if isTerminal(os.Stderr) {
			b.bar = progressbar.NewOptions64(int64(total), progressbar.OptionSetWriter(os.Stderr),
				progressbar.OptionSetDescription(stage), progressbar.OptionThrottle(100*time.Millisecond))
		}
	}
	if b.stage = stage; b.bar != nil {
		_ = b.bar.Set64(int64(done)) // the work goes on without its display
	}
}

func (b *stageBar) clear() {
	if b.bar != nil {
		_, b.bar = b.bar.Clear(), nil
	}
}
