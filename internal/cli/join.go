package cli

import (
	"fmt"

	"github.com/spf13/cobra"

	"github.com/carousel-log/carousel/internal/cli/localcluster"
	"github.com/carousel-log/carousel/internal/settings/config"
)

func newJoinCommand() *cobra.Command {
	var dir, fingerprint string
	command := &cobra.Command{
		Use:   "join --dir DIR --fingerprint HEX CLUSTER_FILE",
		Short: "Make a directory from keygen ready to serve in a cluster",
		Long: `Make a directory from keygen ready to serve in a cluster that lists its key. Get the
fingerprint from the other operators, by another way than the file came.`,
		Example: `  carousel join --dir replica --fingerprint "$AGREED" cluster.toml`,
		Args:    exactly("CLUSTER_FILE"),
		RunE: func(command *cobra.Command, paths []string) error {
			history, err := config.LoadCluster(paths[0])
			if err != nil {
				return err
			}
			if err := checkFingerprint(fingerprint, paths[0], history); err != nil {
				return err
			}
			self, err := localcluster.Join(dir, history)
			if err != nil {
				return err
			}
			fmt.Fprintf(command.OutOrStdout(), "%s is member %d (%s).\n", dir, self.ID, self.Role)
			fmt.Fprintf(command.ErrOrStderr(), "Next:\n  carousel serve --dir %s\nAnd for each client:\n  carousel token issue --dir %[1]s NAME | carousel client --cluster %s %d=-\n",
				shellWord(dir), shellWord(paths[0]), self.ID)
			return nil
		},
	}
	command.Flags().StringVar(&dir, "dir", "", "the replica's directory")
	command.Flags().StringVar(&fingerprint, "fingerprint", "", "the fingerprint that the operators agreed on")
	requireFlags(command, "dir", "fingerprint")
	return command
}
