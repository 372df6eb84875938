package cli

import (
	"fmt"
	"path/filepath"

	"github.com/dustin/go-humanize/english"
	"github.com/spf13/cobra"

	"github.com/carousel-log/carousel/internal/base/digest"
	"github.com/carousel-log/carousel/internal/log/cluster"
	"github.com/carousel-log/carousel/internal/log/receipt"
	"github.com/carousel-log/carousel/internal/settings/config"
)

type verifyFlags struct {
	cluster        string
	entry, present bool
}

func newVerifyCommand() *cobra.Command {
	var f verifyFlags
	command := &cobra.Command{
		Use:   "verify FILE",
		Short: "Check a receipt, with no network",
		Long: `Check a receipt against the cluster.toml of any epoch. A FILE of "-" is standard input.
It warns if the receipt rests on members who have since changed, because whoever holds
their keys could have forged it. A new receipt and the newest cluster.toml need no such trust.`,
		Example: `  carousel verify --cluster carousel-data/cluster.toml receipt.json
  carousel verify --cluster cluster.toml --present-members --entry receipt.json | cmp - contract.pdf`,
		Args: exactly("FILE"),
		RunE: f.run,
	}
	command.Flags().StringVar(&f.cluster, "cluster", filepath.Join(defaultClusterDir, config.ClusterFile), "the cluster's public file")
	command.Flags().BoolVar(&f.entry, "entry", false, "print the entry's bytes, if the receipt is valid, and nothing else")
	command.Flags().BoolVar(&f.present, "present-members", false, "refuse a receipt that rests on members who have since changed")
	return command
}

func (f *verifyFlags) run(command *cobra.Command, arguments []string) error {
	history, err := config.LoadCluster(f.cluster)
	if err != nil {
		return err
	}
	r, err := verifyReceipt(history, arguments[0])
	if err != nil {
		return err
	}
	if doubt := r.Present(history); doubt != nil && f.present {
		return fmt.Errorf("the receipt is refused: %w", doubt)
	} else if doubt != nil {
		defer fmt.Fprintf(command.ErrOrStderr(), "Warning: %v.\n", doubt)
	}
	if f.entry {
		_, err = command.OutOrStdout().Write(r.Entry)
	} else {
		_, err = fmt.Fprintf(command.OutOrStdout(), "Valid: entry %d of cluster %s has %s, with SHA-256 %s.\n", r.Index, r.Cluster.Short(), english.Plural(len(r.Entry), "byte", ""), digest.Of(r.Entry))
	}
	return err
}

func verifyReceipt(history cluster.History, path string) (*receipt.Receipt, error) {
	saved, name, err := readInput(path)
	if err != nil {
		return nil, err
	}
	r, err := receipt.Parse(saved)
	if err == nil {
		err = r.Verify(history)
	}
	if err != nil {
		return nil, fmt.Errorf("%s is not a valid receipt: %w", name, err)
	}
	return r, nil
}
