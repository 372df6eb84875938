package cli

import (
	"fmt"
	"io"
	"path/filepath"

	"github.com/spf13/cobra"

	"github.com/carousel-log/carousel/internal/base/digest"
	"github.com/carousel-log/carousel/internal/log/receipt"
	"github.com/carousel-log/carousel/internal/settings/config"
)

// maxReceiptBytes has room for thousands of changes of members.
const maxReceiptBytes = 256 << 20

func newVerifyCommand() *cobra.Command {
	var clusterPath string
	var entry bool
	command := &cobra.Command{
		Use:   "verify FILE",
		Short: "Check a receipt, with no network",
		Long:  `Check a receipt against the cluster.toml of any epoch. A FILE of "-" is standard input.`,
		Example: `  carousel verify --cluster carousel-data/cluster.toml receipt.json
  carousel verify --cluster cluster.toml --entry receipt.json | cmp - contract.pdf`,
		Args: cobra.ExactArgs(1),
		RunE: func(command *cobra.Command, arguments []string) error {
			r, err := verifyReceipt(clusterPath, arguments)
			if err == nil && entry {
				_, err = command.OutOrStdout().Write(r.Entry)
			} else if err == nil {
				_, err = fmt.Fprintf(command.OutOrStdout(), "Valid: entry %d of cluster %s has %d bytes, with SHA-256 %s.\n", r.Index, r.Cluster.Short(), len(r.Entry), digest.Of(r.Entry))
			}
			return err
		},
	}
	command.Flags().StringVar(&clusterPath, "cluster", filepath.Join("carousel-data", config.ClusterFile), "the cluster's public file")
	command.Flags().BoolVar(&entry, "entry", false, "print the entry's bytes, if the receipt is valid, and nothing else")
	return command
}

func verifyReceipt(clusterPath string, arguments []string) (*receipt.Receipt, error) {
	history, err := config.LoadCluster(clusterPath)
	if err != nil {
		return nil, err
	}
	input, err := openInput(arguments)
	if err != nil {
		return nil, err
	}
	defer input.Close()
	saved, err := io.ReadAll(io.LimitReader(input, maxReceiptBytes))
	if err != nil {
		return nil, err
	}
	r, err := receipt.Parse(saved)
	if err == nil {
		err = r.Verify(history)
	}
	if err != nil {
		return nil, fmt.Errorf("%s is not a valid receipt: %w", input.Name(), err)
	}
	return r, nil
}
