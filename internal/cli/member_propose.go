package cli

import (
	"errors"
	"fmt"
	"path/filepath"

	"github.com/spf13/cobra"

	"github.com/carousel-log/carousel/internal/cli/localcluster"
	"github.com/carousel-log/carousel/internal/remote"
	"github.com/carousel-log/carousel/internal/settings/config"
)

// localAttempts allows for newcomers, which each begin an epoch when they take their votes.
const localAttempts = 20

// errNoChange is wrapped by an edit that finds its work done. The command then succeeds.
var errNoChange = errors.New("There is nothing to change") //nolint:revive,staticcheck // It begins a line of output.

// A proposer turns an edit into a proposal file or, with --local, into a committed change.
type proposer struct {
	submitter
	local, out string
}

func (p *proposer) command(command *cobra.Command, change edit) *cobra.Command {
	p.addTo(command)
	command.Flags().StringVar(&p.local, "local", "", "approve with the keys under this cluster's directory, and submit")
	command.Flags().StringVar(&p.out, "out", "proposal.toml", "the proposal to write")
	command.MarkFlagsMutuallyExclusive("local", "out")
	command.PreRun = func(command *cobra.Command, _ []string) {
		if p.local != "" && !command.Flags().Changed("config") {
			p.config = filepath.Join(p.local, config.ClientFile)
		}
	}
	command.RunE = p.run(func(command *cobra.Command, c *remote.Cluster, args []string) error {
		draft := func() (*config.Proposal, error) { return p.draft(command, c, change, args) }
		var err error
		if p.local != "" {
			err = p.changeLocally(command, c, draft)
		} else {
			err = p.write(command, c, draft)
		}
		if errors.Is(err, errNoChange) {
			_, err = fmt.Fprintf(command.OutOrStdout(), "%v.\n", err)
		}
		return err
	})
	return command
}

func (p *proposer) draft(command *cobra.Command, c *remote.Cluster, change edit, args []string) (*config.Proposal, error) {
	history, err := c.History(command.Context())
	if err != nil {
		return nil, err
	}
	next := history.Latest().Successor()
	if err := change(history, &next, args); err != nil {
		return nil, err
	}
	proposal := &config.Proposal{History: history}
	proposal.Change.Next = next
	return proposal, errors.Join(next.Follows(history.Latest()), config.CheckAddresses(next.Members))
}

func (p *proposer) write(command *cobra.Command, c *remote.Cluster, draft func() (*config.Proposal, error)) error {
	proposal, err := draft()
	if err == nil {
		err = p.checkReleases(command.Context(), c, proposal)
	}
	if err != nil {
		return err
	}
	if err := writeNewFile(p.out, config.FormatProposal(proposal)); err != nil {
		return err
	}
	describeProposal(command.OutOrStdout(), proposal)
	fmt.Fprintf(command.ErrOrStderr(), "\nEach operator who agrees runs the first of these, and then anyone runs the second:\n"+
		"  carousel member approve --dir REPLICA %s\n  carousel member submit %[1]s\n", shellWord(p.out))
	return nil
}

func (p *proposer) changeLocally(command *cobra.Command, c *remote.Cluster, draft func() (*config.Proposal, error)) error {
	for attempt := 1; ; attempt++ {
		proposal, err := draft()
		if err == nil {
			err = localcluster.Approve(p.local, proposal)
		}
		if err == nil {
			err = p.submit(command.Context(), c, proposal)
		}
		if err == nil {
			return p.finishLocally(command, proposal)
		}
		if !errors.Is(err, errOvertaken) || attempt == localAttempts {
			return err
		}
	}
}

func (p *proposer) finishLocally(command *cobra.Command, proposal *config.Proposal) error {
	describeChange(command.OutOrStdout(), proposal)
	if err := localcluster.Advance(p.local, proposal.Result()); err != nil {
		return fmt.Errorf("the change has committed, but the files under %s are behind: %w", p.local, err)
	}
	progress := command.ErrOrStderr()
	for _, d := range differences(proposal) {
		dir := shellWord(localcluster.ReplicaDir(p.local, d.id))
		switch {
		case d.after == nil:
			fmt.Fprintf(progress, "\nReplica %d can be stopped now. %s is left as it is.\n", d.id, dir)
		case d.before != nil:
			fmt.Fprintf(progress, "\nRestart it, so that it listens there:\n  carousel serve --dir %s\n", dir)
		case localcluster.Exists(localcluster.ReplicaDir(p.local, d.id)):
			fmt.Fprintf(progress, "\nStart it:\n  carousel serve --dir %s\n", dir)
		}
	}
	return nil
}
