package system

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"go.etcd.io/etcd/api/v3/v3rpc/rpctypes"
	clientv3 "go.etcd.io/etcd/client/v3"
	"go.uber.org/zap"

	"github.com/carousel-log/carousel/lab/internal/host"
	"github.com/carousel-log/carousel/lab/internal/load"
)

// etcdPrefix starts the key of every write.
const etcdPrefix = "c"

type etcd struct {
	// packed clients put many writes in a transaction.
	packed  bool
	program string
}

func (e *etcd) Facts() Facts {
	facts := Facts{
		Name: "etcd", Title: "etcd", Program: "etcd",
		Supply: "etcd's server binary, by default the one in PATH (Debian: etcd-server)",
		Sizes:  crashTolerantSizes, Syncs: true, FirstWindow: 64, MaxWindow: 8192,
		Caveats: []string{
			"Across regions the heartbeat is about the longest round trip and the election timeout ten times that, as its guide to tuning advises.",
			"It runs without TLS and never compacts, which favours it. It also indexes each write by key, which a log need not.",
		},
	}
	if e.packed {
		return facts.packed()
	}
	return facts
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
	deployment, err := plan.deploy(ctx, e.Facts().Name, e.program, func(replica int, program string) (host.Files, []string) {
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

func (e *etcd) Open(target Target) (Session, error) {
	return etcdSession{target.Addresses, e.packed}, nil
}

type etcdSession struct {
	members []string
	packed  bool
}

func dialEtcd(address string) (*clientv3.Client, error) {
	return clientv3.New(clientv3.Config{Endpoints: []string{address}, Logger: zap.NewNop()})
}

// statuses has nil for a member that does not answer.
func (s etcdSession) statuses(ctx context.Context) ([]*clientv3.StatusResponse, error) {
	ctx, cancel := context.WithTimeout(ctx, time.Second+time.Duration(len(s.members))*100*time.Millisecond)
	defer cancel()
	return host.Each(s.members, func(_ int, address string) (*clientv3.StatusResponse, error) {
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

func (s etcdSession) Survey(ctx context.Context) (Survey, error) {
	statuses, err := s.statuses(ctx)
	for member, status := range statuses {
		if status != nil && status.Leader == status.Header.MemberId {
			writes, err := countPuts(ctx, s.members[member])
			return Survey{Leader: member, Writes: writes}, err
		}
	}
	return Survey{}, errors.Join(errNoLeader, err)
}

// countPuts adds up the keys' versions, since each put adds one.
func countPuts(ctx context.Context, address string) (puts int64, err error) {
	client, err := dialEtcd(address)
	if err != nil {
		return 0, err
	}
	defer client.Close()
	reply, err := client.Get(ctx, etcdPrefix, clientv3.WithPrefix(), clientv3.WithKeysOnly(), clientv3.WithSerializable())
	if err != nil {
		return 0, err
	}
	for _, key := range reply.Kvs {
		puts += key.Version
	}
	return puts, nil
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
	client, err := dialEtcd(s.members[leader])
	if err != nil {
		return err
	}
	defer client.Close()
	_, err = client.MoveLeader(ctx, statuses[replica].Header.MemberId)
	return err
}

func (s etcdSession) Client(_ context.Context, seat Seat) (load.Client, error) {
	client, err := dialEtcd(s.members[seat.Leader])
	if err != nil {
		return nil, err
	}
	writer := &etcdWriter{client: client, members: s.members, key: fmt.Sprint(etcdPrefix, seat.Number)}
	if s.packed {
		return &load.Packer{Most: packedWrites, Call: writer.putAll, Release: client.Close}, nil
	}
	return load.Blocking{Call: writer.put, Release: client.Close}, nil
}

func (etcdSession) Close() {}

// An etcdWriter talks to the leader, and after a failure to all the members.
type etcdWriter struct {
	client  *clientv3.Client
	members []string
	key     string
	spread  sync.Once
	failing atomic.Bool
	latency atomic.Int64 // of the last put that succeeded
}

func (w *etcdWriter) put(ctx context.Context, entry []byte) error {
	return w.do(ctx, clientv3.OpPut(w.key, string(entry)))
}

// putAll gives each entry a key of its own, since a transaction may not put one twice.
func (w *etcdWriter) putAll(ctx context.Context, entries [][]byte) error {
	puts := make([]clientv3.Op, len(entries))
	for i, entry := range entries {
		puts[i] = clientv3.OpPut(w.key+"/"+strconv.Itoa(i), string(entry))
	}
	return w.do(ctx, clientv3.OpTxn(nil, puts, nil))
}

func (w *etcdWriter) do(ctx context.Context, write clientv3.Op) error {
	timeout, failing := time.Minute, w.failing.Load()
	if latency := time.Duration(w.latency.Load()); failing && latency > 0 {
		// A follower loses what it forwards to a dead leader. To wait for the
		// server's own timeout would make the election seem longer than it is.
		timeout = time.Second/2 + 4*latency
	}
	ctx, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	began := time.Now()
	if _, err := w.client.Do(ctx, write); errors.Is(err, rpctypes.ErrTooManyRequests) {
		return err // The leader is only busy, and to leave it would slow every later write.
	} else if err != nil {
		w.failing.Store(true)
		w.spread.Do(func() { w.client.SetEndpoints(w.members...) })
		return err
	}
	w.latency.Store(int64(time.Since(began)))
	if failing {
		w.failing.Store(false)
	}
	return nil
}
