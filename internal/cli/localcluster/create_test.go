package localcluster_test

import (
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"

	"github.com/carousel-log/carousel/internal/cli/localcluster"
	"github.com/carousel-log/carousel/internal/log/cluster"
	"github.com/carousel-log/carousel/internal/settings/config"
)

func create(t *testing.T, replicas int) (string, cluster.History) {
	t.Helper()
	dir := t.TempDir()
	history, err := localcluster.Create(dir, localcluster.Options{Replicas: replicas, Port: 5000})
	check(t, err)
	return dir, history
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func wantError(t *testing.T, err error, want string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), want) {
		t.Errorf("got the error %v, want one with %q", err, want)
	}
}

func TestEachReplicaFindsItself(t *testing.T) {
	dir, history := create(t, 3)
	for _, member := range history.Latest().Members {
		replica, err := config.LoadReplica(localcluster.ReplicaDir(dir, member.ID))
		check(t, err)
		if replica.ID != member.ID || replica.PeerListen != member.PeerAddress || !reflect.DeepEqual(replica.History, history) {
			t.Errorf("member %d reads as %d at %s", member.ID, replica.ID, replica.PeerListen)
		}
	}
}

func TestSecretsArePrivate(t *testing.T) {
	dir, _ := create(t, 2)
	for _, name := range []string{"client.toml", "replica-1", "replica-1/replica.key", "replica-1/tls.key", "replica-1/tokens.toml"} {
		if info, err := os.Stat(filepath.Join(dir, name)); err != nil || info.Mode().Perm()&0o077 != 0 {
			t.Errorf("%s is missing or open to others: %v", name, err)
		}
	}
}

func TestRemainsOfAClusterAreNotOverwritten(t *testing.T) {
	dir, _ := create(t, 2)
	for _, name := range []string{config.ClusterFile, config.ClientFile, config.AuthorityFile, "replica-0"} {
		check(t, os.RemoveAll(filepath.Join(dir, name)))
		_, err := localcluster.Create(dir, localcluster.Options{Replicas: 2})
		wantError(t, err, "never overwritten")
	}
	_, err := config.LoadReplica(localcluster.ReplicaDir(dir, 1))
	check(t, err)
}

func TestFailureLeavesNothing(t *testing.T) {
	dir, same := t.TempDir(), localcluster.Addresses{Peer: "a:1", Client: "a:2"}
	_, err := localcluster.Create(dir, localcluster.Options{Addresses: []localcluster.Addresses{same, same}})
	wantError(t, err, "which member 0 uses")
	if left, _ := os.ReadDir(dir); len(left) > 0 {
		t.Errorf("it left %v", left)
	}
}

func TestJoiningTwiceWouldHideALostDisk(t *testing.T) {
	dir, history := create(t, 1)
	replica := localcluster.ReplicaDir(dir, 0)
	check(t, os.RemoveAll(filepath.Join(replica, config.DataDir)))
	_, err := localcluster.Join(replica, history)
	wantError(t, err, "already joined")
}

func TestRecruitKeepsItsKeyUntilItJoins(t *testing.T) {
	dir, history := create(t, 2)
	first, err := localcluster.Recruit(dir, history, "typo:1", "")
	check(t, err)
	second, err := localcluster.Recruit(dir, history, "", "")
	check(t, err)
	if want := (config.Contact{Key: first.Key, PeerAddress: "127.0.0.1:5008", ClientAddress: "127.0.0.1:5009"}); second != want {
		t.Fatalf("got %+v, want %+v", second, want)
	}
	next := history.Latest().Successor()
	next.Members, next.NextID = append(next.Members, second.Member(2, cluster.Joining)), 3
	check(t, localcluster.Advance(dir, append(history, next)))
	for id := range cluster.ID(3) {
		if replica, err := config.LoadReplica(localcluster.ReplicaDir(dir, id)); err != nil || len(replica.History) != 2 {
			t.Errorf("replica %d does not know the new epoch: %v", id, err)
		}
	}
}

func TestApprovalNeedsAMajorityOfTheKeys(t *testing.T) {
	dir, history := create(t, 3)
	propose := func() *config.Proposal {
		proposal := &config.Proposal{History: history}
		proposal.Change.Next = history.Latest().Successor()
		return proposal
	}
	check(t, os.RemoveAll(localcluster.ReplicaDir(dir, 0)))
	proposal := propose()
	check(t, localcluster.Approve(dir, proposal))
	check(t, proposal.Change.Verify(proposal.Ring()))
	check(t, os.RemoveAll(localcluster.ReplicaDir(dir, 1)))
	wantError(t, localcluster.Approve(dir, propose()), "the change needs 2")
}
