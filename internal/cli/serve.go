package cli

import (
	"context"
	"io"
	"log/slog"
	"os"
	"os/signal"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/carousel-log/carousel/internal/server/replica"
	"github.com/carousel-log/carousel/internal/settings/config"
)

type serveFlags struct {
	dir     string
	logJSON bool
}

func newServeCommand() *cobra.Command {
	var flags serveFlags
	command := &cobra.Command{
		Use:   "serve --dir DIR",
		Short: "Run one replica in the foreground",
		Long: `Run one replica in the foreground. Its settings, keys and data are all under DIR.

On SIGTERM or Ctrl-C it hands over the sequencer's role and answers the requests
in hand before it exits. A second signal ends it at once, which is also safe.

On SIGHUP it reads log_level and retention from replica.toml again.
Tokens and certificates follow their files without a signal.`,
		Example: "  carousel serve --dir carousel-data/replica-3",
		Args:    cobra.NoArgs,
		RunE:    func(command *cobra.Command, _ []string) error { return flags.serve(command) },
	}
	command.Flags().StringVar(&flags.dir, "dir", "", "the replica's directory")
	command.Flags().BoolVar(&flags.logJSON, "log-json", false, "write the log as JSON lines")
	requireFlags(command, "dir")
	cobra.CheckErr(command.MarkFlagDirname("dir"))
	return command
}

func (f *serveFlags) serve(command *cobra.Command) error {
	signal.Ignore(syscall.SIGPIPE) // The log's reader may go away.
	hangups := make(chan os.Signal, 1)
	signal.Notify(hangups, syscall.SIGHUP)
	settings, err := config.LoadReplica(f.dir)
	if err != nil {
		return err
	}
	replica.TuneRuntime(settings)
	level := new(slog.LevelVar)
	level.Set(settings.LogLevel)
	server, err := replica.Open(replica.Config{Replica: settings, Logger: f.logger(command.ErrOrStderr(), level).With("replica", settings.ID), Version: buildVersion()})
	if err != nil {
		return err
	}
	ctx, stop := context.WithCancel(command.Context())
	defer stop()
	go attend(ctx, server, hangups, func() { reloadSettings(server, f.dir, level) })
	return server.Run(ctx)
}

func (f *serveFlags) logger(w io.Writer, level slog.Leveler) *slog.Logger {
	options := &slog.HandlerOptions{Level: level}
	var handler slog.Handler = slog.NewTextHandler(w, options)
	if f.logJSON {
		handler = slog.NewJSONHandler(w, options)
	}
	return slog.New(handler)
}
