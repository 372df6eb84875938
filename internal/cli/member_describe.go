package cli

import (
	"cmp"
	"fmt"
	"io"
	"slices"

	"github.com/carousel-log/carousel/internal/base/printable"
	"github.com/carousel-log/carousel/internal/log/cluster"
	"github.com/carousel-log/carousel/internal/log/wire"
	"github.com/carousel-log/carousel/internal/settings/config"
)

// A difference is one member that a change adds, removes or alters.
type difference struct {
	id            cluster.ID
	before, after *cluster.Member // nil where it is no member
}

func differences(proposal *config.Proposal) (found []difference) {
	current, next := proposal.History.Latest(), &proposal.Change.Next
	for _, before := range current.Members {
		if after, stays := next.Member(before.ID); !stays {
			found = append(found, difference{before.ID, &before, nil})
		} else if after != before {
			found = append(found, difference{before.ID, &before, &after})
		}
	}
	for _, after := range next.Members {
		if _, known := current.Member(after.ID); !known {
			found = append(found, difference{after.ID, nil, &after})
		}
	}
	return found
}

// describeChange says all that an approver agrees to.
func describeChange(out io.Writer, proposal *config.Proposal) {
	current, next := proposal.Ring(), &proposal.Change.Next
	fmt.Fprintf(out, "From epoch %d to epoch %d:\n", current.Epoch, next.Epoch)
	changed := differences(proposal)
	for _, d := range changed {
		describeMember(out, "-", d.before)
		describeMember(out, "+", d.after)
	}
	if order := ids(next.Members); !slices.IsSorted(order) || !slices.IsSorted(ids(current.Members)) {
		fmt.Fprintf(out, "  The order on the ring is %v, and was %v.\n", order, ids(current.Members))
	} else if len(changed) == 0 {
		fmt.Fprintln(out, "  The members stay as they are.")
	}
	describeSettings(out, &current.Membership, next)
	fmt.Fprintf(out, "Before: %s.\nAfter:  %s.\n", tolerance(&current.Membership), tolerance(next))
	if grown := caughtUp(*next); len(grown.Voters()) > len(next.Voters()) {
		fmt.Fprintf(out, "Once the newcomers have caught up: %s.\n", tolerance(&grown))
	}
	if after := current.Next(*next).Faulty(); after < current.Faulty() {
		fmt.Fprintf(out, "Warning: F falls from %d to %d.\n", current.Faulty(), after)
	}
	fmt.Fprintf(out, "Fingerprint: %s\n", next.Digest())
}

func describeSettings(out io.Writer, current, next *cluster.Membership) {
	if next.Format != current.Format {
		fmt.Fprintf(out, "  The format rises from %d to %d. No replica can go back to an older release afterwards.\n", current.Format, next.Format)
	}
	if next.Tolerate != current.Tolerate {
		fmt.Fprintf(out, "  The share that may be faulty changes from a %s to a %s.\n", current.Tolerate, next.Tolerate)
		if next.Tolerate == cluster.Third {
			fmt.Fprintln(out, "  Clients and receipt checkers that do not know this rule refuse the cluster from then on.")
		}
	}
	if next.MaxEntryBytes != current.MaxEntryBytes {
		fmt.Fprintf(out, "  The limit on an entry becomes %d bytes.\n", cmp.Or(next.MaxEntryBytes, cluster.EntryBytesLimit))
	}
}

func describeMember(out io.Writer, sign string, m *cluster.Member) {
	if m != nil {
		fmt.Fprintf(out, "  %s member %d, %s, peers %s, clients %s, key %s\n", sign, m.ID, m.Role, printable.Line(m.PeerAddress), printable.Line(m.ClientAddress), m.Key)
	}
}

func describeProposal(out io.Writer, proposal *config.Proposal) {
	describeChange(out, proposal)
	var approvers []cluster.ID
	for _, vote := range proposal.Change.Approvals {
		approvers = append(approvers, vote.Member)
	}
	fmt.Fprintf(out, "Approvals: %d of the %d needed", len(approvers), wire.ApprovalsNeeded(proposal.Ring()))
	if len(approvers) > 0 {
		fmt.Fprintf(out, ", from members %v", approvers)
	}
	fmt.Fprintln(out, ".")
}

// caughtUp returns the members once all who are joining have their votes.
func caughtUp(membership cluster.Membership) cluster.Membership {
	membership.Members = slices.Clone(membership.Members)
	for i, member := range membership.Members {
		if member.Role == cluster.Joining {
			membership.Members[i].Role = cluster.Voter
		}
	}
	return membership
}

func ids(members []cluster.Member) (list []cluster.ID) {
	for _, member := range members {
		list = append(list, member.ID)
	}
	return list
}
