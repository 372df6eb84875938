package cli

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"net"
	"os"
	"path/filepath"
	"time"

	"github.com/spf13/cobra"

	"github.com/carousel-log/carousel/internal/cli/entryio"
	"github.com/carousel-log/carousel/internal/log/cluster"
	"github.com/carousel-log/carousel/internal/remote"
	"github.com/carousel-log/carousel/internal/settings/config"
)

// clientFlags are those of every command that talks to a cluster.
type clientFlags struct {
	config   string
	timeout  time.Duration
	replica  int
	seeds    []string
	unpacked bool // only bench has that flag
}

func (f *clientFlags) add(command *cobra.Command) {
	flags := command.Flags()
	path := cmp.Or(os.Getenv("CAROUSEL_CONFIG"), filepath.Join(defaultClusterDir, config.ClientFile))
	flags.StringVar(&f.config, "config", path, "the client's settings; also CAROUSEL_CONFIG")
	flags.DurationVar(&f.timeout, "timeout", remote.DefaultTimeout, "how long without progress before giving up")
	flags.IntVar(&f.replica, "replica", 0, "talk to the replica with this `id` only")
	flags.StringSliceVar(&f.seeds, "seed", nil, "also ask at this `host:port` who the members are now")
}

// open reads the settings. The cluster names, on standard error, the replicas that it passes over.
func (f *clientFlags) open(command *cobra.Command) (*remote.Cluster, error) {
	settings, options, err := f.settings(command)
	if err != nil {
		return nil, err
	}
	warner := newWarner(command)
	options.Warn, options.Throttled = warner.warn, warner.throttled
	c := remote.New(settings, options)
	warner.member = c.Member
	return c, nil
}

func (f *clientFlags) settings(command *cobra.Command) (*config.Client, remote.Options, error) {
	options, err := f.options(command)
	if err != nil {
		return nil, options, err
	}
	settings, err := config.LoadClient(f.config)
	return settings, options, err
}

func (f *clientFlags) options(command *cobra.Command) (remote.Options, error) {
	options := remote.Options{Timeout: f.timeout, Seeds: f.seeds, Unpacked: f.unpacked}
	if command.Flags().Changed("replica") {
		if f.replica < 0 || f.replica > math.MaxUint16 {
			return options, fmt.Errorf("--replica: no replica has the id %d", f.replica)
		}
		options.Only = new(cluster.ID(f.replica))
	}
	if command.Flags().Changed("timeout") && f.timeout <= 0 {
		return options, errors.New("--timeout must be above zero")
	}
	for _, seed := range f.seeds {
		if _, _, err := net.SplitHostPort(seed); err != nil {
			return options, fmt.Errorf("--seed: %w", err)
		}
	}
	return options, nil
}

func addFormatFlag(command *cobra.Command, format *entryio.Format) {
	*format = entryio.Lines
	command.Flags().Var(format, "format", `an entry is a line, a line like {"index": 7, "data": "<base64>"}, or all the bytes`)
	choices := []string{string(entryio.Lines), string(entryio.JSONL), string(entryio.Raw)}
	cobra.CheckErr(command.RegisterFlagCompletionFunc("format", cobra.FixedCompletions(choices, cobra.ShellCompDirectiveNoFileComp)))
}

// run makes a command's body out of one that needs the cluster, which it opens and closes.
func (f *clientFlags) run(body func(*cobra.Command, *remote.Cluster, []string) error) func(*cobra.Command, []string) error {
	return func(command *cobra.Command, args []string) error {
		c, err := f.open(command)
		if err != nil {
			return err
		}
		defer c.Close()
		return body(command, c, args)
	}
}
