package cli

import (
	"cmp"
	"errors"
	"fmt"
	"strconv"

	"github.com/spf13/cobra"

	"github.com/carousel-log/carousel/internal/log/cluster"
)

// An entryLimit is Membership.MaxEntryBytes as a flag.
type entryLimit uint64

func (l *entryLimit) Type() string { return "bytes" }

func (l *entryLimit) String() string {
	return strconv.FormatUint(cmp.Or(uint64(*l), cluster.EntryBytesLimit), 10)
}

func (l *entryLimit) Set(text string) error {
	size, err := strconv.ParseUint(text, 10, 64)
	if err != nil || size == 0 || size > cluster.EntryBytesLimit {
		return fmt.Errorf("the limit on an entry is a number of bytes from 1 to %d, not %q", cluster.EntryBytesLimit, text)
	}
	*l = entryLimit(size % cluster.EntryBytesLimit) // The default has one spelling, 0.
	return nil
}

func newMemberLimitCommand() *cobra.Command {
	var limit entryLimit
	return new(proposer).command(&cobra.Command{
		Use:   "limit BYTES",
		Short: "Propose to change the limit on the size of an entry",
		Long: `Propose to change the limit on the size of an entry, which every replica enforces. It is
1048576 (1 MiB) at most, and by default. With 65519, every entry fits in a bundle of the
transparency log. The entries that are in the log already stay as they are.`,
		Example: `  carousel member limit 65519 --out proposal.toml
  carousel member limit --local carousel-data 65519`,
		Args: cobra.MatchAll(exactly("BYTES"), func(_ *cobra.Command, args []string) error { return limit.Set(args[0]) }),
	}, func(_ cluster.History, next *cluster.Membership, _ []string) error {
		switch {
		case next.MaxEntryBytes == uint64(limit):
			return fmt.Errorf("%w: the limit is %s bytes already", errNoChange, &limit)
		case next.Format < 2:
			return errors.New("a limit on entries needs format 2; run carousel member upgrade first")
		}
		next.MaxEntryBytes = uint64(limit)
		return nil
	})
}
