package cli

import (
	"fmt"

	"github.com/spf13/cobra"

	"github.com/carousel-log/carousel/internal/log/cluster"
	"github.com/carousel-log/carousel/internal/settings/config"
)

func newMemberTolerateCommand() *cobra.Command {
	return new(proposer).command(&cobra.Command{
		Use:   "tolerate fifth|third",
		Short: "Propose to change the share of the voters that may be faulty",
		Long: `Propose to change the share of the voters that may be faulty. With a third, 3F+1 voters
tolerate F faults; with a fifth it takes 5F+1, and a commit takes one round of votes less.
The cluster goes on committing. Clients and receipt checkers that know only the rule for a
fifth refuse a cluster that has ever tolerated a third, so upgrade them first.`,
		Example: `  carousel member tolerate third --out proposal.toml
  carousel member tolerate --local carousel-data fifth`,
		ValidArgs: []string{cluster.Fifth.String(), cluster.Third.String()},
		Args: cobra.MatchAll(exactly("fifth|third"), func(_ *cobra.Command, args []string) error {
			_, err := config.ParseTolerance(args[0])
			return err
		}),
	}, func(_ cluster.History, next *cluster.Membership, args []string) error {
		share, err := config.ParseTolerance(args[0])
		switch {
		case err != nil:
			return err
		case next.Protocol == cluster.ProtocolChain:
			return fmt.Errorf("a chain tolerates no faulty member, so it cannot tolerate a %s", share)
		case next.Tolerate == share:
			return fmt.Errorf("%w: the cluster tolerates a %s already", errNoChange, share)
		}
		next.Tolerate = share
		return nil
	})
}
