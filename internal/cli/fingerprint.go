package cli

import (
	"github.com/spf13/cobra"

	"github.com/carousel-log/carousel/internal/settings/config"
)

func newFingerprintCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "fingerprint CLUSTER_FILE",
		Short: "Show the members in a cluster.toml, and the fingerprint to compare",
		Long: `Show the members in a cluster.toml, and its fingerprint. Operators who read the same
fingerprint to each other hold the same keys, addresses and order. It uses no network.`,
		Example: "  carousel fingerprint cluster.toml",
		Args:    exactly("CLUSTER_FILE"),
		RunE: func(command *cobra.Command, paths []string) error {
			history, err := config.LoadCluster(paths[0])
			if err != nil {
				return err
			}
			return listMembers(command.OutOrStdout(), history.Latest())
		},
	}
}
