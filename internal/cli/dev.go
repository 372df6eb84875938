//go:build unix

package cli

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/signal"
	"path/filepath"
	"strings"
	"syscall"
	"time"

	"github.com/spf13/cobra"

	"github.com/carousel-log/carousel/internal/cli/localcluster"
	"github.com/carousel-log/carousel/internal/log/cluster"
	"github.com/carousel-log/carousel/internal/settings/config"
)

// devPatience is how long dev waits for its replicas before it says what holds them up.
const devPatience = time.Minute

func newDevCommand() *cobra.Command {
	var l layout
	command := &cobra.Command{
		Use:   "dev",
		Short: "Run a whole cluster on this machine until Ctrl-C",
		Long: `Run a whole cluster on this machine, one process for each replica, until Ctrl-C. A new
directory gets a new cluster; an old one resumes with its log. Each replica writes to
serve.log in its own directory. One that you kill stays down, so that you can watch
the others carry on.`,
		Example: `  carousel dev
  carousel dev --replicas 4 --tolerate third
  carousel dev --replicas 101 --dir large --port 18000`,
		Args: cobra.NoArgs,
		RunE: func(command *cobra.Command, _ []string) error {
			signal.Ignore(syscall.SIGPIPE) // The replicas must outlast whoever reads this output.
			history, err := l.createOrResume(command)
			if err != nil {
				return err
			}
			ctx, stop := untilHangup(command.Context())
			defer stop()
			if err := l.run(ctx, command, history.Latest()); ctx.Err() == nil {
				return err
			}
			fmt.Fprintf(command.ErrOrStderr(), "\nStopped. The log is kept in %s.\n", l.dir)
			return nil
		},
	}
	l.addFlags(command.Flags())
	return command
}

// untilHangup ends with the terminal, unless the command runs under nohup.
func untilHangup(ctx context.Context) (context.Context, context.CancelFunc) {
	if signal.Ignored(syscall.SIGHUP) {
		return context.WithCancel(ctx)
	}
	return signal.NotifyContext(ctx, syscall.SIGHUP)
}

func (l *layout) createOrResume(command *cobra.Command) (cluster.History, error) {
	if !localcluster.Exists(l.dir) {
		if !command.Flags().Changed("port") {
			l.port = localcluster.PreferredPort(l.replicas)
		}
		history, err := l.create(command.Context())
		if err == nil {
			suggestThird(command.ErrOrStderr(), history.Latest())
		}
		return history, err
	}
	history, err := config.LoadCluster(filepath.Join(l.dir, config.ClusterFile))
	if err != nil {
		return nil, err
	}
	given, latest := command.Flags().Changed, history.Latest()
	switch {
	case given("replicas") && l.replicas != len(history[0].Members) && l.replicas != len(latest.Members):
		return nil, fmt.Errorf("%s holds a cluster of %d replicas, not %d; choose another --dir, or see carousel member", l.dir, len(latest.Members), l.replicas)
	case given("protocol") && l.protocol != latest.Protocol.String():
		return nil, fmt.Errorf("%s holds a %s, not a %s; choose another --dir", l.dir, latest.Protocol, l.protocol)
	case given("tolerate") && l.tolerate != latest.Tolerate.String():
		return nil, fmt.Errorf("%s holds a cluster that tolerates a %s, not a %s; choose another --dir, or see carousel member tolerate", l.dir, latest.Tolerate, l.tolerate)
	case given("max-entry-bytes") && uint64(l.limit) != latest.MaxEntryBytes:
		return nil, fmt.Errorf("%s holds a cluster with entries of up to %s bytes, not %s; choose another --dir, or see carousel member limit",
			l.dir, new(entryLimit(latest.MaxEntryBytes)), &l.limit)
	case given("port") && history[0].Members[0].PeerAddress != fmt.Sprint("127.0.0.1:", l.port):
		return nil, fmt.Errorf("%s holds a cluster that starts at %s, not at port %d; choose another --dir", l.dir, history[0].Members[0].PeerAddress, l.port)
	}
	fmt.Fprintf(command.ErrOrStderr(), "Resuming the cluster in %s.\n", l.dir)
	return history, nil
}

func (l *layout) run(ctx context.Context, command *cobra.Command, members *cluster.Membership) error {
	executable, err := os.Executable()
	if err != nil {
		return err
	}
	fleet, err := localcluster.StartAll(ctx, executable, l.dir, members)
	if err != nil {
		return err
	}
	defer fleet.Stop()
	if err := awaitFleet(ctx, command.ErrOrStderr(), fleet); err != nil {
		return err
	}
	fmt.Fprintf(command.OutOrStdout(), `Ready. %s.

In another terminal:
  echo hello | %[2]s append%[3]s
  %[2]s read%[3]s
  %[2]s status%[3]s
  %[2]s dashboard%[3]s

Ctrl-C stops every replica.
`, tolerance(members), programName(executable), l.configFlag())
	return supervise(ctx, command.ErrOrStderr(), fleet)
}

func awaitFleet(ctx context.Context, progress io.Writer, fleet *localcluster.Fleet) error {
	for {
		patience, cancel := context.WithTimeout(ctx, devPatience)
		err := fleet.Await(patience)
		waited := errors.Is(patience.Err(), context.DeadlineExceeded)
		if cancel(); err == nil || !waited {
			return err
		}
		fmt.Fprintln(progress, "Still waiting:", err)
	}
}

func supervise(ctx context.Context, progress io.Writer, fleet *localcluster.Fleet) error {
	for range fleet.Processes {
		select {
		case <-ctx.Done():
			return nil
		case process := <-fleet.Ended:
			how := "stopped"
			if err := process.Err(); err != nil {
				how = "ended: " + err.Error()
			}
			fmt.Fprintf(progress, "%s %s\n  To bring it back: carousel serve --dir %s\n", filepath.Base(process.Dir), how, shellWord(process.Dir))
		}
	}
	return errors.New("every replica has ended")
}

// programName is what the user must type to run this program again.
func programName(executable string) string {
	if strings.Contains(executable, "go-build") {
		return "go run ./cmd/carousel"
	}
	return shellWord(os.Args[0])
}
