package checkpoint

import (
	"fmt"
	"strings"

	"github.com/carousel-log/carousel/internal/log/cluster"
)

// A Witness is an outside cosigner, and where it takes checkpoints.
type Witness struct {
	Cosigner
	URL string
}

// Policy returns the rule by which an auditor believes a checkpoint: the log's
// key, F+1 of the ring's voters, and more than half of the witnesses if there are any.
func Policy(logKey string, ring *cluster.Ring, witnesses []Witness) string {
	var text, members, outsiders strings.Builder
	fmt.Fprintf(&text, "# The members of epoch %d. Print this again when they change.\nlog %s\n\n", ring.Epoch, logKey)
	for _, member := range ring.Seats {
		// The format lets the address be left out, but Tessera's parser does not.
		fmt.Fprintf(&text, "witness member-%d %s https://%s\n", member.ID, Member(ring.Cluster, member), member.ClientAddress)
		fmt.Fprintf(&members, " member-%d", member.ID)
	}
	fmt.Fprintf(&text, "group members %d%s\n\n", ring.Faulty()+1, &members)
	if len(witnesses) == 0 {
		return text.String() + "quorum members\n"
	}
	for i, witness := range witnesses {
		fmt.Fprintf(&text, "witness outsider-%d %s %s\n", i, witness.Cosigner, witness.URL)
		fmt.Fprintf(&outsiders, " outsider-%d", i)
	}
	fmt.Fprintf(&text, "group outsiders %d%s\n\n", len(witnesses)/2+1, &outsiders)
	return text.String() + "group both all members outsiders\nquorum both\n"
}
