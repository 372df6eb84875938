package localcluster

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"net"
	"os"
	"path/filepath"
	"strconv"

	"github.com/carousel-log/carousel/internal/log/cluster"
	"github.com/carousel-log/carousel/internal/log/wire"
	"github.com/carousel-log/carousel/internal/settings/config"
)

// Recruit makes the directory of the next member of the cluster under dir, with
// the others' settings and tokens, and the next ports unless addresses are given.
// A directory that an earlier attempt left keeps its key, since that attempt may yet commit.
func Recruit(dir string, history cluster.History, peer, client string) (config.Contact, error) {
	recruit := ReplicaDir(dir, history.Latest().NextID)
	if Exists(recruit) {
		return config.Contact{}, fmt.Errorf("%s is in the way: it belongs to a cluster already", recruit)
	}
	addresses, err := nextAddresses(history, peer, client)
	if err != nil {
		return config.Contact{}, err
	}
	model, err := anyReplica(dir, history.Latest())
	if err != nil {
		return config.Contact{}, err
	}
	contact, err := config.LoadContact(filepath.Join(recruit, config.MemberFile))
	if errors.Is(err, fs.ErrNotExist) {
		contact, err = Generate(recruit, addresses, model.Settings)
	}
	if err != nil {
		return contact, err
	}
	contact.PeerAddress, contact.ClientAddress = addresses.Peer, addresses.Client
	return contact, errors.Join(copyTokens(model.Dir, recruit), config.SaveContact(filepath.Join(recruit, config.MemberFile), contact))
}

func nextAddresses(history cluster.History, peer, client string) (Addresses, error) {
	host, text, _ := net.SplitHostPort(history[0].Members[0].PeerAddress)
	port, _ := strconv.Atoi(text)
	if host != loopback {
		if peer == "" || client == "" {
			return Addresses{}, errors.New("these replicas have hosts of their own, so give --peer-address and --client-address")
		}
		return Addresses{Peer: peer, Client: client}, nil
	}
	next, err := Loopback(port+int(history.Latest().NextID)*PortsPerReplica, 1)
	if err != nil {
		return Addresses{}, err
	}
	return Addresses{Peer: cmp.Or(peer, next[0].Peer), Client: cmp.Or(client, next[0].Client), AdminListen: next[0].AdminListen}, nil
}

func anyReplica(dir string, membership *cluster.Membership) (replica *config.Replica, err error) {
	for _, member := range membership.Members {
		if replica, err = config.LoadReplica(ReplicaDir(dir, member.ID)); err == nil {
			break
		}
	}
	return replica, err
}

// Approve signs a proposal with as many of the keys under dir as it needs.
func Approve(dir string, proposal *config.Proposal) error {
	ring := proposal.Ring()
	var failure error
	for _, voter := range ring.Seats {
		key, err := config.LoadKey(filepath.Join(ReplicaDir(dir, voter.ID), config.KeyFile))
		if err == nil {
			_, err = proposal.Approve(key)
		}
		if len(proposal.Change.Approvals) >= wire.ApprovalsNeeded(ring) {
			return nil
		}
		failure = cmp.Or(failure, err)
	}
	return errors.Join(fmt.Errorf("%s holds the keys of %d voters, and the change needs %d", dir, len(proposal.Change.Approvals), wire.ApprovalsNeeded(ring)), failure)
}

// Advance brings the files under dir up to the latest members, and makes a recruit ready to serve.
func Advance(dir string, history cluster.History) error {
	for _, member := range history.Latest().Members {
		if err := advanceReplica(ReplicaDir(dir, member.ID), member, history); err != nil {
			return err
		}
	}
	return errors.Join(bundleCertificates(dir, history.Latest()), config.AdvanceCluster(filepath.Join(dir, config.ClusterFile), history))
}

func advanceReplica(dir string, member cluster.Member, history cluster.History) error {
	if Exists(dir) {
		return config.AdvanceCluster(filepath.Join(dir, config.ClusterFile), history)
	}
	// A voter without its files has lost them, and a new store would hide that.
	if _, err := os.Stat(filepath.Join(dir, config.KeyFile)); err == nil && member.Role != cluster.Voter {
		_, err := Join(dir, history)
		return err
	}
	return nil
}
