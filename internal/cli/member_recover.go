package cli

import (
	"errors"
	"fmt"
	"io"
	"path/filepath"
	"strconv"

	"github.com/dustin/go-humanize/english"
	"github.com/spf13/cobra"

	"github.com/carousel-log/carousel/internal/base/sign"
	"github.com/carousel-log/carousel/internal/cli/localcluster"
	"github.com/carousel-log/carousel/internal/cli/survivor"
	"github.com/carousel-log/carousel/internal/log/cluster"
	"github.com/carousel-log/carousel/internal/log/wire"
	"github.com/carousel-log/carousel/internal/protocol/lostquorum"
	"github.com/carousel-log/carousel/internal/settings/config"
)

func newMemberRecoverCommand() *cobra.Command {
	var local string
	var choices recoveryChoices
	command := &cobra.Command{
		Use:   "recover --local DIR ID...",
		Short: "Resume the log after more than F members are lost for good",
		Long: `Give up members for good, and resume the same log with the others, who must be stopped.
It needs F+1 correct survivors, and keeps every acknowledged entry at its index. Clients
follow only once they have the new cluster.toml. If it is interrupted, run it again.

With --local, all the survivors are under one directory. Otherwise each operator runs
report at home, and then plan and apply on everybody's reports. None of them uses the network.`,
		Example: `  carousel member recover --local carousel-data 4 5

  carousel member recover report --dir replica --out paris.report 4 5
  carousel member recover plan --cluster replica/cluster.toml reports/*.report
  carousel member recover apply --dir replica --fingerprint "$AGREED" reports/*.report`,
		Args: atLeast("ID"),
		RunE: func(command *cobra.Command, names []string) error {
			if local == "" {
				return errors.New("give --local DIR, or use the commands report, plan and apply; see carousel member recover --help")
			}
			return recoverLocally(command, local, names, choices)
		},
	}
	command.Flags().StringVar(&local, "local", "", "the cluster's directory, which holds every survivor")
	choices.addPrefer(command)
	choices.addForce(command)
	command.AddCommand(newRecoverReportCommand(), newRecoverPlanCommand(), newRecoverApplyCommand(), newRecoverCancelCommand())
	return command
}

// recoveryChoices settle what the survivors' data leaves open.
type recoveryChoices struct {
	prefer []string
	force  bool
}

func (c *recoveryChoices) addPrefer(command *cobra.Command) {
	command.Flags().StringSliceVar(&c.prefer, "prefer", nil, "if the survivors cannot tell which block was acknowledged, keep that of the member with this `id`")
}

func (c *recoveryChoices) addForce(command *cobra.Command) {
	command.Flags().BoolVar(&c.force, "force", false, "keep a block that only an embedded application's check can work out")
}

func parseIDs(names []string) (ids []cluster.ID, err error) {
	for _, name := range names {
		id, err := strconv.ParseUint(name, 10, 16)
		if err != nil {
			return nil, fmt.Errorf("%q is not a member's id", name)
		}
		ids = append(ids, cluster.ID(id))
	}
	return ids, nil
}

func recoverLocally(command *cobra.Command, dir string, names []string, choices recoveryChoices) error {
	lost, err := parseIDs(names)
	prefer, badPreference := parseIDs(choices.prefer)
	if err := errors.Join(err, badPreference); err != nil {
		return err
	}
	plan, history, err := survivor.Local{Dir: dir, Lost: lost, Prefer: prefer, Force: choices.force}.Run()
	out, progress := command.OutOrStdout(), command.ErrOrStderr()
	switch {
	case err != nil:
		return explainFork(err)
	case plan == nil:
		fmt.Fprintf(out, "Members %v are gone already, and there is nothing more to change.\n", lost)
		describeCluster(out, history.Latest())
	default:
		describeRecovery(out, plan)
	}
	fmt.Fprintln(progress, "\nStart the survivors:")
	for _, member := range history.Latest().Members {
		fmt.Fprintf(progress, "  carousel serve --dir %s\n", shellWord(localcluster.ReplicaDir(dir, member.ID)))
	}
	fmt.Fprintf(progress, "Give every client %s, and have its operator compare the fingerprint.\n", shellWord(filepath.Join(dir, config.ClusterFile)))
	return nil
}

func explainFork(err error) error {
	if _, forked := errors.AsType[*lostquorum.ForkError](err); forked {
		return fmt.Errorf("%w; ask the clients what they were told last, and name a member that holds it with --prefer", err)
	}
	return err
}

// describeRecovery says all that an operator agrees to.
func describeRecovery(out io.Writer, plan *lostquorum.Plan) {
	last := len(plan.History) - 1
	before, next := plan.History.Ring(uint64(last-1), sign.Ed25519), plan.History.Latest()
	kept := next.Recovery.Length
	fmt.Fprintf(out, "The recovery gives up members %v for good, and keeps %s, with root %s.\n", plan.Lost, english.Plural(int(kept), "entry", "entries"), next.Recovery.Root.Short())
	if kept > plan.Certified {
		fmt.Fprintf(out, "No survivor has a certificate for the last %d, but they may have been acknowledged.\n", kept-plan.Certified)
	}
	if len(plan.Forgot) > 0 {
		fmt.Fprintf(out, "Members %v have forgotten their votes, and do not count.\n", plan.Forgot)
	}
	if len(plan.Behind) > 0 {
		fmt.Fprintf(out, "Members %v are behind, and catch up from the others once those run.\n", plan.Behind)
	}
	fmt.Fprintf(out, "It assumes that at most %d of all the members lied, and that at least %d of members %v are correct and have not run since they were stopped for this.\n",
		before.Faulty(), before.Faulty()+1, plan.Witnesses)
	describeChange(out, &config.Proposal{History: plan.History[:last], Change: wire.Change{Next: *next}})
}
