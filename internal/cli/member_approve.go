package cli

import (
	"fmt"

	"github.com/spf13/cobra"

	"github.com/carousel-log/carousel/internal/base/files"
	"github.com/carousel-log/carousel/internal/settings/config"
)

func newMemberShowCommand() *cobra.Command {
	return &cobra.Command{
		Use:     "show PROPOSAL...",
		Short:   "Show what a proposal changes, and who has approved it",
		Example: "  carousel member show proposal.toml",
		Args:    atLeast("PROPOSAL"),
		RunE: func(command *cobra.Command, paths []string) error {
			proposal, err := loadProposals(paths)
			if err == nil {
				describeProposal(command.OutOrStdout(), proposal)
			}
			return err
		},
	}
}

func newMemberApproveCommand() *cobra.Command {
	var dir string
	command := &cobra.Command{
		Use:   "approve --dir DIR PROPOSAL",
		Short: "Sign a proposal with one replica's key",
		Long: `Add one replica's signature to a proposal's file. Read it first with member show: an
approval cannot be taken back, and holds until the next epoch begins. It uses no network.`,
		Example: "  carousel member approve --dir replica proposal.toml",
		Args:    exactly("PROPOSAL"),
		RunE: func(command *cobra.Command, paths []string) error {
			proposal, err := approve(dir, paths[0])
			if err == nil {
				describeProposal(command.OutOrStdout(), proposal)
			}
			return err
		},
	}
	command.Flags().StringVar(&dir, "dir", "", "the replica's directory")
	requireFlags(command, "dir")
	return command
}

func approve(dir, path string) (*config.Proposal, error) {
	proposal, err := config.LoadProposal(path)
	if err != nil {
		return nil, err
	}
	replica, err := config.LoadReplica(dir)
	switch {
	case err != nil:
		return nil, err
	case !config.Agree(replica.History, proposal.History):
		return nil, fmt.Errorf("%s is for another cluster than that of %s", path, dir)
	case len(replica.History) > len(proposal.History):
		return nil, fmt.Errorf("%s is out of date: %w", path, errOvertaken)
	}
	if _, err := proposal.Approve(replica.Key); err != nil {
		return nil, err
	}
	return proposal, files.Replace(path, config.FormatProposal(proposal), config.Public)
}

// loadProposals gathers the approvals in copies of one proposal.
func loadProposals(paths []string) (merged *config.Proposal, err error) {
	for _, path := range paths {
		proposal, err := config.LoadProposal(path)
		if err != nil {
			return nil, err
		}
		if merged == nil {
			merged = proposal
		} else if err := merged.Merge(proposal); err != nil {
			return nil, fmt.Errorf("%s is no copy of %s: %w", path, paths[0], err)
		}
	}
	return merged, nil
}
