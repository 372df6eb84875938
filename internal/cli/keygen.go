package cli

import (
	"fmt"
	"path/filepath"

	"github.com/spf13/cobra"

	"github.com/carousel-log/carousel/internal/cli/localcluster"
	"github.com/carousel-log/carousel/internal/settings/config"
)

func newKeygenCommand() *cobra.Command {
	var dir string
	var addresses localcluster.Addresses
	command := &cobra.Command{
		Use:   "keygen --dir DIR --peer-address HOST:PORT --client-address HOST:PORT",
		Short: "Make one replica's key, and the public file that describes it",
		Long: `Make one replica's directory: its private key, its settings, and member.toml, which
is public and is all that the other operators need. It prints that file's path.`,
		Example: `  carousel keygen --dir replica --peer-address log.example.org:17400 \
    --client-address log.example.org:17401 --peer-listen :17400 --client-listen :17401`,
		Args: cobra.NoArgs,
		RunE: func(command *cobra.Command, _ []string) error {
			contact, err := localcluster.Generate(dir, addresses, config.DefaultSettings())
			if err != nil {
				return err
			}
			fmt.Fprintln(command.OutOrStdout(), filepath.Join(dir, config.MemberFile))
			fmt.Fprintf(command.ErrOrStderr(), "Public key: %s\nGive %s to whoever runs carousel assemble or member add. The other files stay here.\n", contact.Key, config.MemberFile)
			return nil
		},
	}
	flags := command.Flags()
	flags.StringVar(&dir, "dir", "", "the replica's new directory")
	flags.StringVar(&addresses.Peer, "peer-address", "", "where other replicas dial this one")
	flags.StringVar(&addresses.Client, "client-address", "", "where clients dial it")
	flags.StringVar(&addresses.PeerListen, "peer-listen", "", "where it listens for replicas, if that differs")
	flags.StringVar(&addresses.ClientListen, "client-listen", "", "where it listens for clients, if that differs")
	flags.StringVar(&addresses.AdminListen, "admin-listen", "", "where it serves metrics and health")
	requireFlags(command, "dir", "peer-address", "client-address")
	return command
}
