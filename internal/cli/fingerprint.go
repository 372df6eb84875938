package cli

import (
	"fmt"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/carousel-log/carousel/internal/base/digest"
	"github.com/carousel-log/carousel/internal/log/cluster"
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

// checkFingerprint tells a slip in typing from a file that is not the agreed one. It
// never gives the file's own fingerprint, which would be pasted in place of being compared.
func checkFingerprint(given, path string, history cluster.History) error {
	const digits = 2 * digest.Size
	given = strings.ToLower(strings.Join(strings.Fields(given), ""))
	if strings.Trim(given, "0123456789abcdef") != "" || len(given) > digits || given == "" {
		return fmt.Errorf("--fingerprint takes %d hexadecimal digits, as carousel fingerprint prints them, and not %q", digits, given)
	}
	latest := history.Latest().Epoch
	switch epoch := slices.IndexFunc(history, func(m cluster.Membership) bool { return strings.HasPrefix(m.Digest().String(), given) }); {
	case epoch < 0:
		return fmt.Errorf("%s does not have the fingerprint %s, so it is not the file that the operators agreed on", path, given)
	case len(given) < digits:
		return fmt.Errorf("--fingerprint has %d of its %d digits; a short form, such as status prints, is too easy to forge, "+
			"so ask another operator for all that carousel fingerprint prints", len(given), digits)
	case uint64(epoch) < latest:
		return fmt.Errorf("that is the fingerprint of epoch %d, and %s is of epoch %d; ask another operator for the present one", epoch, path, latest)
	}
	return nil
}
