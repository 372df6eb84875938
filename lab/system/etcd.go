package system

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync/atomic"
	"time"

	clientv3 "go.etcd.io/etcd/client/v3"
	"go.uber.org/zap"

	"github.com/carousel-log/carousel/lab/host"
	"github.com/carousel-log/carousel/lab/load"
)

type etcd struct{ program string }

func (*etcd) Facts() Facts {
	return Facts{
		Name: "etcd", Title: "etcd", Program: "etcd",
		Supply: "etcd's server binary, by default the one in PATH (Debian: etcd-server)",
		Sizes:  crashTolerantSizes, Syncs: true, FirstWindow: 8, MaxWindow: 512,
	}
}

func (e *etcd) Locate(ctx context.Context, path string) (version string, err error) {
	e.program, version, err = locate(ctx, path, "etcd", "--version")
	return strings.TrimPrefix(version, "etcd Version: "), err
}

func (e *etcd) Deploy(ctx context.Context, plan Plan) (Deployment, error) {
	var members []string
	for replica, address := range plan.addresses(peerPort) {
		members = append(members, fmt.Sprintf("m%d=http://%s", replica, address))
	}
	tuning := []string{
		fmt.Sprint("--heartbeat-interval=", 100*plan.patience()), fmt.Sprint("--election-timeout=", 1000*plan.patience()),
		"--quota-backend-bytes=8589934592", "--logger=zap", "--log-level=error",
	}
	deployment, err := plan.deploy(ctx, "etcd", e.program, func(replica int, program string) (host.Files, []string) {
		peer, client := "http://"+plan.address(replica, peerPort), "http://"+plan.address(replica, clientPort)
		return nil, append([]string{
			program, fmt.Sprint("--name=m", replica), "--data-dir=data", "--initial-cluster=" + strings.Join(members, ","),
			"--listen-peer-urls=" + peer, "--initial-advertise-peer-urls=" + peer,
			"--listen-client-urls=" + client, "--advertise-client-urls=" + client,
		}, tuning...)
	})
	deployment.Settings = strings.Join(tuning, " ")
	return deployment, err
}

func (*etcd) Open(target Target) (Session, error) { return etcdSession(target.Addresses), nil }

// An etcdSession is the members' client addresses.
type etcdSession []string

func dialEtcd(address string) (*clientv3.Client, error) {
	return clientv3.New(clientv3.Config{Endpoints: []string{address}, Logger: zap.NewNop()})
}

// statuses has nil for a member that does not answer.
func (s etcdSession) statuses(ctx context.Context) ([]*clientv3.StatusResponse, error) {
	ctx, cancel := context.WithTimeout(ctx, time.Second+time.Duration(len(s))*100*time.Millisecond)
	defer cancel()
	return host.Each(s, func(_ int, address string) (*clientv3.StatusResponse, error) {
		client, err := dialEtcd(address)
		if err != nil {
			return nil, err
		}
		defer client.Close()
		status, err := client.Status(ctx, address)
		if err != nil {
			return nil, fmt.Errorf("%s: %w", address, err)
		}
		return status, nil
	})
}

func (s etcdSession) Ready(ctx context.Context) error {
	statuses, err := s.statuses(ctx)
	if err == nil && slices.ContainsFunc(statuses, func(status *clientv3.StatusResponse) bool { return status.Leader == 0 }) {
		return errNoLeader
	}
	return err
}

var errNoLeader = errors.New("there is no leader")

// Survey counts revisions: the store starts at 1, and each put adds one.
func (s etcdSession) Survey(ctx context.Context) (Survey, error) {
	statuses, err := s.statuses(ctx)
	for member, status := range statuses {
		if status != nil && status.Leader == status.Header.MemberId {
			return Survey{Leader: member, Writes: status.Header.Revision - 1}, nil
		}
	}
	return Survey{}, errors.Join(errNoLeader, err)
}

// MoveLeader implements LeaderMover.
func (s etcdSession) MoveLeader(ctx context.Context, replica int) error {
	statuses, err := s.statuses(ctx)
	if err != nil {
		return err
	}
	leader := slices.IndexFunc(statuses, func(status *clientv3.StatusResponse) bool { return status.Leader == status.Header.MemberId })
	if leader < 0 {
		return errNoLeader
	}
	client, err := dialEtcd(s[leader])
	if err != nil {
		return err
	}
	defer client.Close()
	_, err = client.MoveLeader(ctx, statuses[replica].Header.MemberId)
	return err
}

func (s etcdSession) Client(_ context.Context, seat Seat) (load.Client, error) {
	client, err := dialEtcd(s[seat.Leader])
	if err != nil {
		return nil, err
	}
	writer := &etcdWriter{client: client, members: s, key: fmt.Sprint("c", seat.Number)}
	return load.Blocking{Call: writer.put, Release: client.Close}, nil
}

func (etcdSession) Close() {}

// An etcdWriter talks to the leader, and after a failure to all the members.
type etcdWriter struct {
	client  *clientv3.Client
	members []string
	key     string
	failed  atomic.Bool
	latency atomic.Int64 // of the last put before the failure
}

func (w *etcdWriter) put(ctx context.Context, entry []byte) error {
	timeout := time.Minute
	if w.failed.Load() {
		// A follower loses what it forwards to a dead leader. To wait for the
		// server's own timeout would make the election seem longer than it is.
		timeout = time.Second/2 + 4*time.Duration(w.latency.Load())
	}
	ctx, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	began := time.Now()
	_, err := w.client.Put(ctx, w.key, string(entry))
	if err == nil && !w.failed.Load() {
		w.latency.Store(int64(time.Since(began)))
	} else if err != nil && !w.failed.Swap(true) {
		w.client.SetEndpoints(w.members...)
	}
	return err
}
