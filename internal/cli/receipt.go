package cli

import (
	"fmt"
	"strconv"

	"github.com/spf13/cobra"
)

func newReceiptCommand() *cobra.Command {
	var f clientFlags
	var epoch uint64
	command := &cobra.Command{
		Use:   "receipt INDEX",
		Short: "Print an entry with a proof that anyone can check offline",
		Long: `Print an entry with a proof that it is at that index of this cluster's log. It discloses
no other entry. The present members have signed it. It carries each change of members, so
that the first cluster.toml can check it; --epoch leaves out those that its reader knows.`,
		Example: `  carousel receipt 7 > receipt.json
  carousel verify --cluster carousel-data/cluster.toml receipt.json`,
		Args: cobra.ExactArgs(1),
		RunE: func(command *cobra.Command, arguments []string) error {
			index, err := strconv.ParseUint(arguments[0], 10, 64)
			if err != nil {
				return fmt.Errorf("%q is not an index: the log counts 0, 1, 2 and so on", arguments[0])
			}
			return printReceipt(command, &f, index, epoch)
		},
	}
	f.add(command)
	command.Flags().Uint64Var(&epoch, "epoch", 0, "the oldest `epoch` whose cluster.toml must be able to check it")
	return command
}

func printReceipt(command *cobra.Command, f *clientFlags, index, epoch uint64) error {
	c, err := f.open(command)
	if err != nil {
		return err
	}
	defer c.Close()
	receipt, err := c.Receipt(command.Context(), index, epoch)
	if err == nil {
		_, err = command.OutOrStdout().Write(receipt.Text())
	}
	return err
}
