package cli

import (
	"cmp"
	"errors"
	"fmt"
	"slices"

	"github.com/spf13/cobra"

	"github.com/carousel-log/carousel/internal/cli/localcluster"
	"github.com/carousel-log/carousel/internal/log/cluster"
	"github.com/carousel-log/carousel/internal/settings/config"
)

// An edit makes next, a copy of the latest members, into what is proposed.
type edit func(history cluster.History, next *cluster.Membership, args []string) error

type addressFlags struct{ peer, client string }

func (a *addressFlags) addTo(command *cobra.Command, when string) {
	command.Flags().StringVar(&a.peer, "peer-address", "", "where other replicas dial it"+when)
	command.Flags().StringVar(&a.client, "client-address", "", "where clients dial it"+when)
}

// A recruiter proposes a change that brings in a new key.
type recruiter struct {
	proposer
	addresses addressFlags
}

func (r *recruiter) command(command *cobra.Command, change edit) *cobra.Command {
	r.addresses.addTo(command, ", with --local (default: the next ports)")
	return r.proposer.command(command, change)
}

func (r *recruiter) recruit(history cluster.History, next *cluster.Membership, files []string, role cluster.Role) (cluster.Member, error) {
	var contact config.Contact
	var err error
	switch {
	case r.local != "" && len(files) == 0:
		contact, err = localcluster.Recruit(r.local, history, r.addresses.peer, r.addresses.client)
	case len(files) == 0:
		err = errors.New("name the newcomer's member.toml, which carousel keygen makes, or use --local")
	case r.addresses != addressFlags{}:
		err = fmt.Errorf("%s gives the addresses, so leave out --peer-address and --client-address", files[0])
	default:
		contact, err = config.LoadContact(files[0])
	}
	if holder, held := next.Holder(contact.Key); err == nil && held {
		err = fmt.Errorf("member %d has that key already", holder.ID)
	}
	next.NextID++
	return contact.Member(next.NextID-1, role), err
}

func newMemberAddCommand() *cobra.Command {
	var r recruiter
	var observer bool
	var after string
	command := &cobra.Command{
		Use:   "add [MEMBER_FILE]",
		Short: "Propose a new member",
		Long: `Propose a new member. It follows the log at first, and takes its vote by itself once
it has caught up, so one that never starts costs nothing. An observer never votes.`,
		Example: `  carousel member add newcomer.toml --after 3
  carousel member add --local carousel-data --observer`,
		Args: cobra.MaximumNArgs(1),
	}
	command.Flags().BoolVar(&observer, "observer", false, "follow, verify and serve the log, and never vote")
	command.Flags().StringVar(&after, "after", "", "seat it after the member with this id (default: last)")
	return r.command(command, func(history cluster.History, next *cluster.Membership, files []string) (err error) {
		seat, role := len(next.Members)-1, cluster.Joining
		if after != "" {
			if seat, err = seatOf(next, after); err != nil {
				return err
			}
		}
		if observer {
			role = cluster.Observer
		}
		member, err := r.recruit(history, next, files, role)
		next.Members = slices.Insert(next.Members, seat+1, member)
		return err
	})
}

func newMemberRemoveCommand() *cobra.Command {
	return new(proposer).command(&cobra.Command{
		Use:   "remove ID",
		Short: "Propose to remove a member",
		Long:  "Propose to remove a member, running or dead. Its directory is left as it is.",
		Example: `  carousel member remove 4
  carousel member remove --local carousel-data 4`,
		Args: exactly("ID"),
	}, func(_ cluster.History, next *cluster.Membership, args []string) error { return unseat(next, args[0]) })
}

func unseat(next *cluster.Membership, name string) error {
	seat, err := seatOf(next, name)
	if err == nil {
		next.Members = slices.Delete(next.Members, seat, seat+1)
	}
	return err
}

func newMemberReplaceCommand() *cobra.Command {
	var r recruiter
	return r.command(&cobra.Command{
		Use:   "replace ID [MEMBER_FILE]",
		Short: "Propose a new key in a member's place",
		Long: `Propose a new key in a member's place on the ring. The old key stops counting at once.
The new one gets a new id, may keep the addresses, and votes once it has caught up.
To have no vote missing meanwhile, add first and remove afterwards.`,
		Example: `  carousel member replace 4 new-key.toml
  carousel member replace --local carousel-data 4`,
		Args: cobra.MatchAll(atLeast("ID"), cobra.MaximumNArgs(2)),
	}, func(history cluster.History, next *cluster.Membership, args []string) error {
		seat, err := seatOf(next, args[0])
		if err != nil {
			return err
		}
		next.Members[seat], err = r.recruit(history, next, args[1:], max(cluster.Joining, next.Members[seat].Role))
		return err
	})
}

func newMemberMoveCommand() *cobra.Command {
	var to addressFlags
	command := &cobra.Command{
		Use:   "move ID",
		Short: "Propose new addresses for a member",
		Long: `Propose new addresses for a member. It keeps its key, its vote and its data. Once the
change is in, bring its cluster.toml up to date and restart it at the new place.`,
		Example: "  carousel member move 4 --peer-address new.example.org:17400 --client-address new.example.org:17401",
		Args:    exactly("ID"),
	}
	to.addTo(command, " from now on")
	command.MarkFlagsOneRequired("peer-address", "client-address")
	return new(proposer).command(command, func(_ cluster.History, next *cluster.Membership, args []string) error {
		seat, err := seatOf(next, args[0])
		if err == nil {
			m := &next.Members[seat]
			m.PeerAddress, m.ClientAddress = cmp.Or(to.peer, m.PeerAddress), cmp.Or(to.client, m.ClientAddress)
		}
		return err
	})
}

func newMemberRenewCommand() *cobra.Command {
	return new(proposer).command(&cobra.Command{
		Use:   "renew",
		Short: "Propose a new epoch with the same members",
		Long: `Propose a new epoch with the same members. A replica that was wiped or restored has
forgotten its votes, and counts as one of the F faults until a new epoch begins.`,
		Example: "  carousel member renew --local carousel-data",
		Args:    cobra.NoArgs,
	}, func(cluster.History, *cluster.Membership, []string) error { return nil })
}
