package cli

import (
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/carousel-log/carousel/internal/base/files"
	"github.com/carousel-log/carousel/internal/base/textfile"
	"github.com/carousel-log/carousel/internal/log/cluster"
	"github.com/carousel-log/carousel/internal/settings/access"
	"github.com/carousel-log/carousel/internal/settings/config"
)

type clientSettingsFlags struct{ cluster, fingerprint, out string }

func newClientCommand() *cobra.Command {
	var f clientSettingsFlags
	command := &cobra.Command{
		Use:   "client [ID=]TOKEN_FILE...",
		Short: "Write a client.toml from a cluster.toml and the operators' tokens",
		Long: `Write a client.toml from a cluster.toml and the tokens that operators have issued. Each
TOKEN_FILE holds what carousel token issue printed, and "-" is standard input. A token
with an ID is shown to that replica alone, and one without to all the others.

If the client.toml exists, it keeps its other tokens. It uses no network.`,
		Example: `  carousel client --fingerprint "$AGREED" 0=paris.token 3=tokyo.token
  carousel token issue billing --dir replica | carousel client 2=-
  carousel status --config client.toml`,
		Args: atLeast("TOKEN_FILE"),
		RunE: f.run,
	}
	command.Flags().StringVar(&f.cluster, "cluster", config.ClusterFile, "the cluster's public file, which must stay where it is")
	command.Flags().StringVar(&f.fingerprint, "fingerprint", "", "check that the file has this fingerprint")
	command.Flags().StringVar(&f.out, "out", config.ClientFile, "the file to write")
	return command
}

func (f *clientSettingsFlags) run(command *cobra.Command, arguments []string) error {
	client, err := f.load()
	if err == nil && command.Flags().Changed("fingerprint") {
		err = checkFingerprint(f.fingerprint, f.cluster, client.History)
	}
	for i := 0; i < len(arguments) && err == nil; i++ {
		err = addToken(client, arguments[i])
	}
	if err != nil {
		return err
	}
	if err := files.MakeDir(filepath.Dir(f.out), 0o755); err != nil {
		return err
	}
	if err := client.Save(f.out); err != nil {
		return err
	}
	fmt.Fprintln(command.OutOrStdout(), f.out)
	if client.DefaultToken == "" {
		fmt.Fprintf(command.ErrOrStderr(), "It has tokens for replicas %v.\n", slices.Sorted(maps.Keys(client.Tokens)))
	}
	fmt.Fprintf(command.ErrOrStderr(), "Next:\n  carousel status --config %s\n", shellWord(f.out))
	return nil
}

// load returns the settings that are there already, or new ones.
func (f *clientSettingsFlags) load() (*config.Client, error) {
	history, err := config.LoadCluster(f.cluster)
	if err != nil {
		return nil, err
	}
	client := &config.Client{Tokens: map[cluster.ID]string{}}
	if _, err := os.Lstat(f.out); !errors.Is(err, fs.ErrNotExist) {
		if client, err = config.LoadClient(f.out); err != nil {
			return nil, fmt.Errorf("only a client's settings are overwritten: %w", err)
		} else if !config.Agree(client.History, history) {
			return nil, fmt.Errorf("%s is for another cluster, and is not overwritten; choose another --out", f.out)
		}
	}
	client.ClusterPath, client.History = f.cluster, history
	return client, nil
}

func addToken(client *config.Client, argument string) error {
	id, path, named := strings.Cut(argument, "=")
	if !named {
		token, err := readToken(argument)
		client.DefaultToken = token
		return err
	}
	members := client.History.Latest()
	seat, err := seatOf(members, id)
	if err == nil {
		client.Tokens[members.Members[seat].ID], err = readToken(path)
	}
	return err
}

// readToken never quotes what it is given, which may be a secret.
func readToken(path string) (string, error) {
	if access.IsToken(path) {
		return "", errors.New(`other users can see a command's arguments, so give the token in a file, or on standard input with "-"`)
	}
	saved, name, err := readInput(path)
	if err != nil {
		return "", err
	}
	text, _ := textfile.Decode(saved) // What is not text is no token either.
	if token := strings.TrimSpace(string(text)); access.IsToken(token) {
		return token, nil
	}
	return "", fmt.Errorf("%s does not hold one token, as carousel token issue prints it", name)
}
