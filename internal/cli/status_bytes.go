package cli

import (
	"cmp"
	"fmt"
	"io"
	"maps"
	"slices"
	"strings"

	"github.com/dustin/go-humanize"

	"github.com/carousel-log/carousel/internal/log/cluster"
	"github.com/carousel-log/carousel/internal/remote"
)

// largestShown bounds the members that status names for their bytes. Its JSON has them all.
const largestShown = 10

// bytesAdded is how much of the replicas' disks each member's batches have taken.
type bytesAdded map[cluster.ID]uint64

// newBytesAdded takes the median of what the replicas say, so that a liar can neither hide nor blame another.
func newBytesAdded(report *remote.Report) bytesAdded {
	added := bytesAdded{}
	for _, member := range report.Ring.Members {
		var counts []uint64
		for _, replica := range report.Replicas {
			if all := replica.GetBytesAdded(); len(all) > 0 {
				counts = append(counts, all[uint32(member.ID)])
			}
		}
		if slices.Sort(counts); len(counts) > 0 {
			added[member.ID] = counts[len(counts)/2]
		}
	}
	return added
}

func (b bytesAdded) print(out io.Writer) {
	var parts []string
	for _, id := range slices.SortedFunc(maps.Keys(b), func(x, y cluster.ID) int { return cmp.Or(cmp.Compare(b[y], b[x]), cmp.Compare(x, y)) }) {
		if b[id] > 0 && len(parts) < largestShown {
			parts = append(parts, fmt.Sprintf("%s by member %d", humanize.IBytes(b[id]), id))
		}
	}
	if len(parts) > 0 {
		fmt.Fprintf(out, "\nBytes added: %s.\n", strings.Join(parts, ", "))
	}
}
