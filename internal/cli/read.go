package cli

import (
	"os"

	"github.com/spf13/cobra"

	"github.com/carousel-log/carousel/internal/base/printable"
	"github.com/carousel-log/carousel/internal/cli/entryio"
	"github.com/carousel-log/carousel/internal/remote"
)

type readFlags struct {
	clientFlags
	format      entryio.Format
	from, count uint64
	follow      bool
}

func newReadCommand() *cobra.Command {
	var f readFlags
	command := &cobra.Command{
		Use:   "read",
		Short: "Print entries",
		Long: `Print entries, each one proved against the keys in cluster.toml. Without --follow it
prints at least all that were acknowledged before it started, or with --replica, all
that this one replica has committed.`,
		Example: `  carousel read
  carousel read --from 1000 --count 10 --format jsonl
  carousel read --follow
  carousel read --from 7 --count 1 --format raw > photo.jpg`,
		Args: cobra.NoArgs,
		RunE: f.run(f.read),
	}
	f.add(command)
	addFormatFlag(command, &f.format)
	command.Flags().Uint64Var(&f.from, "from", 0, "the first `index`; the log starts at 0")
	command.Flags().Uint64Var(&f.count, "count", 0, "print at most this `number` of entries (default all)")
	command.Flags().BoolVar(&f.follow, "follow", false, "wait for new entries, until Ctrl-C or --count")
	return command
}

func (f *readFlags) read(command *cobra.Command, c *remote.Cluster, _ []string) error {
	if !command.Flags().Changed("count") {
		f.count = remote.All
	}
	writer := entryio.Writer{Output: command.OutOrStdout(), Format: f.format, Ambiguous: func(index uint64) {
		warnf(command, "entry %d holds a newline, so it prints as several lines; --format jsonl keeps entries apart", index)
	}}
	if f.format == entryio.Lines && isTerminal(os.Stdout) {
		writer.Output = printable.Writer{To: writer.Output}
	}
	entryio.WidenPipe(os.Stdout)
	write := func(page *remote.Page) error {
		defer page.Recycle()
		return writer.Write(page.First, &page.Entries)
	}
	if !f.follow {
		return c.Read(command.Context(), f.from, f.count, write)
	}
	if err := c.Follow(command.Context(), f.from, f.count, write); command.Context().Err() == nil {
		return err
	}
	return nil
}
