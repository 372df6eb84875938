package cli

import (
	"context"
	"errors"
	"io/fs"
	"slices"
	"time"

	"github.com/spf13/cobra"

	"github.com/carousel-log/carousel/internal/base/wait"
	"github.com/carousel-log/carousel/internal/remote"
)

const (
	// statusPause, times the number of members, lies between two rounds of questions.
	statusPause = 5 * time.Millisecond
	// settingsPause lies between two looks for a client.toml.
	settingsPause = 25 * time.Millisecond
	// stragglerGrace is how long a wait that has found a quorum goes on for the rest.
	stragglerGrace = 1500 * time.Millisecond
)

type statusFlags struct {
	clientFlags
	json bool
	wait time.Duration
}

func newStatusCommand() *cobra.Command {
	var f statusFlags
	command := &cobra.Command{
		Use:   "status",
		Short: "Show every replica's state, and fail unless the cluster can commit",
		Example: `  carousel status
  carousel status --wait 30s --json`,
		Args: cobra.NoArgs,
		RunE: f.run,
	}
	f.add(command)
	command.Flags().BoolVar(&f.json, "json", false, "print JSON")
	command.Flags().DurationVar(&f.wait, "wait", 0, "wait this long for the settings to exist, and the cluster to be able to commit")
	return command
}

func (f *statusFlags) run(command *cobra.Command, _ []string) error {
	deadline := time.Now().Add(f.wait)
	c, err := f.openBy(command, deadline)
	if err != nil {
		return err
	}
	defer c.Close()
	report := awaitQuorum(command.Context(), c, deadline)
	if view := newStatusView(report); f.json {
		err = printJSON(command.OutOrStdout(), view)
	} else if len(report.Replicas) > 0 {
		err = view.print(command.OutOrStdout())
	}
	return errors.Join(err, report.Trouble)
}

// openBy waits for settings that another command, such as dev, has yet to write.
func (f *statusFlags) openBy(command *cobra.Command, deadline time.Time) (*remote.Cluster, error) {
	for {
		c, err := f.open(command)
		if !errors.Is(err, fs.ErrNotExist) || !time.Now().Before(deadline) || wait.For(command.Context(), min(settingsPause, time.Until(deadline))) != nil {
			return c, err
		}
	}
}

// awaitQuorum gives replicas that start together a moment more, so that it seldom reports some of them down.
func awaitQuorum(ctx context.Context, c *remote.Cluster, deadline time.Time) *remote.Report {
	report := c.Status(ctx)
	for waited := false; time.Now().Before(deadline) && ctx.Err() == nil; report = c.Status(ctx) {
		if _, quorum := errors.AsType[*remote.NoQuorumError](report.Trouble); quorum || len(report.Replicas) == 1 && report.Replicas[0].Err != nil {
			waited = true
		} else if report.Trouble != nil || !waited || allUp(report) {
			break
		} else if soon := time.Now().Add(stragglerGrace); soon.Before(deadline) {
			deadline = soon
		}
		_ = wait.For(ctx, min(statusPause*time.Duration(len(report.Replicas)+4), time.Until(deadline))) // The loop looks at ctx.
	}
	return report
}

func allUp(report *remote.Report) bool {
	return !slices.ContainsFunc(report.Replicas, func(replica remote.ReplicaStatus) bool { return replica.Err != nil })
}
