package system

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"log"
	"net"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/go-zookeeper/zk"

	"github.com/carousel-log/carousel/lab/internal/host"
	"github.com/carousel-log/carousel/lab/internal/load"
)

const (
	debianZooKeeper = "/usr/share/java/zookeeper.jar"
	zooKeeperServer = "org.apache.zookeeper.server.quorum.QuorumPeerMain"
	zooKeeperPrefix = "c"
	sessionTimeout  = 40 * time.Second
)

type zooKeeper struct {
	// packed clients put many writes in a multi.
	packed bool
	// path is a jar, or a directory of jars if wildcard is set.
	path, wildcard string
}

func (z *zooKeeper) Facts() Facts {
	facts := Facts{
		Name: "zookeeper", Title: "ZooKeeper", Program: "zookeeper",
		Supply: "ZooKeeper's jar or the lib directory of a release, by default Debian's (zookeeper); java must be in PATH",
		Sizes:  crashTolerantSizes, Syncs: true, Compiles: true, FirstWindow: 64, MaxWindow: 8192,
		Caveats: []string{
			"Its limit on outstanding requests is lifted, and it commits in batches of the ensemble's size, as its administrator's guide advises for many writes.",
			"It runs without TLS, which favours it. The lab purges its old logs.", javaCaveat,
		},
	}
	if z.packed {
		return facts.packed()
	}
	return facts
}

func (z *zooKeeper) Locate(ctx context.Context, path string) (string, error) {
	z.path = cmp.Or(path, debianZooKeeper)
	info, err := os.Stat(z.path)
	if err != nil {
		return "", err
	}
	if info.IsDir() {
		z.wildcard = "*"
	}
	version, err := firstLine(ctx, "java", "-XX:-UsePerfData", "-cp", filepath.Join(z.path, z.wildcard), "org.apache.zookeeper.version.VersionInfoMain")
	return strings.TrimPrefix(version, "Apache ZooKeeper, version "), err
}

func (z *zooKeeper) Deploy(ctx context.Context, plan Plan) (Deployment, error) {
	tuning := []string{
		"tickTime=2000", fmt.Sprint("initLimit=", 10*plan.patience()), fmt.Sprint("syncLimit=", 5*plan.patience()),
		"preAllocSize=4096", "maxClientCnxns=0", "admin.enableServer=false", "4lw.commands.whitelist=srvr",
		// The leader, which has all the clients, would take only its share of the default 1,000.
		"globalOutstandingLimit=10000000", fmt.Sprint("commitProcessor.maxCommitBatchSize=", len(plan.Replicas)),
		"snapSizeLimitInKb=32768", // Each snapshot starts a new log, so that old ones can go.
	}
	shared := append([]string{"dataDir=data"}, tuning...)
	// The highest id wins the first election, and goes to the first replica.
	id := func(replica int) int { return len(plan.Replicas) - replica }
	for replica, address := range plan.addresses(peerPort) {
		shared = append(shared, fmt.Sprintf("server.%d=%s:%d", id(replica), address, plan.Ports[replica]+thirdPort))
	}
	deployment, err := plan.deploy(ctx, z.Facts().Name, z.path, func(replica int, path string) (host.Files, []string) {
		own := []string{"clientPortAddress=" + plan.Replicas[replica].Address, fmt.Sprint("clientPort=", plan.Ports[replica]+clientPort)}
		files := host.Files{"zoo.cfg": lines(append(own, shared...)), "data/myid": fmt.Append(nil, id(replica))}
		return files, append(plan.java(), "-cp", filepath.Join(path, z.wildcard), zooKeeperServer, "zoo.cfg")
	})
	for replica := range deployment.Commands {
		deployment.Commands[replica].Purge = "data/version-2/log.*" // ZooKeeper's own purge runs at most once an hour.
	}
	deployment.Settings = strings.Join(append(tuning, plan.java()...), " ")
	return deployment, err
}

func (z *zooKeeper) Open(target Target) (Session, error) {
	return zooSession{target.Addresses, z.packed}, nil
}

type zooSession struct {
	servers []string
	packed  bool
}

// modes has each server's role, or an empty string if it does not serve.
func (s zooSession) modes(ctx context.Context) ([]string, error) {
	return host.Each(s.servers, func(_ int, address string) (string, error) {
		connection, err := new(net.Dialer).DialContext(ctx, "tcp", address)
		if err != nil {
			return "", err
		}
		defer connection.Close()
		defer context.AfterFunc(ctx, func() { connection.Close() })()
		_, _ = io.WriteString(connection, "srvr") // A failure shows as no answer.
		answer, err := io.ReadAll(connection)
		_, rest, serves := strings.Cut(string(answer), "Mode: ")
		if !serves {
			return "", errors.Join(fmt.Errorf("%s does not serve: %s", address, strings.TrimSpace(string(answer))), err)
		}
		mode, _, _ := strings.Cut(rest, "\n")
		return mode, nil
	})
}

func (s zooSession) Ready(ctx context.Context) error {
	_, err := s.modes(ctx)
	return err
}

func (s zooSession) Survey(ctx context.Context) (Survey, error) {
	modes, err := s.modes(ctx)
	leader := slices.IndexFunc(modes, func(mode string) bool { return mode == "leader" || mode == "standalone" })
	if leader < 0 {
		return Survey{}, errors.Join(errNoLeader, err)
	}
	connection, err := s.connect(leader)
	if err != nil {
		return Survey{}, err
	}
	defer connection.Close()
	defer context.AfterFunc(ctx, connection.Close)()
	writes, err := sumVersions(connection)
	return Survey{Leader: leader, Writes: writes}, err
}

// sumVersions counts writes: each adds one to the version of its client's node.
func sumVersions(connection *zk.Conn) (sum int64, err error) {
	names, _, err := connection.Children("/")
	for _, name := range names {
		if strings.HasPrefix(name, zooKeeperPrefix) {
			_, stat, err := connection.Get("/" + name)
			if err != nil {
				return 0, err
			}
			sum += int64(stat.Version)
		}
	}
	return sum, err
}

func (s zooSession) Client(ctx context.Context, seat Seat) (load.Client, error) {
	connection, err := s.connect(seat.Leader)
	if err != nil {
		return nil, err
	}
	defer context.AfterFunc(ctx, connection.Close)()
	path := fmt.Sprint("/", zooKeeperPrefix, seat.Number)
	if _, err := connection.Create(path, nil, zk.FlagPersistent, zk.WorldACL(zk.PermAll)); err != nil {
		connection.Close()
		return nil, err
	}
	writer := zooWriter{connection, path}
	if s.packed {
		return &load.Packer{Most: packedWrites, Call: writer.setAll, Release: writer.close}, nil
	}
	return load.Blocking{Call: writer.set, Release: writer.close}, nil
}

func (zooSession) Close() {}

func (s zooSession) connect(first int) (*zk.Conn, error) {
	connection, _, err := zk.Connect(s.servers, sessionTimeout,
		zk.WithHostProvider(&serversInTurn{servers: s.servers, next: first}), zk.WithLogger(log.New(io.Discard, "", 0)))
	return connection, err
}

// serversInTurn starts at the leader, where the client's own provider starts anywhere.
type serversInTurn struct {
	servers     []string
	next, tried int
}

func (*serversInTurn) Init([]string) error { return nil }
func (s *serversInTurn) Len() int          { return len(s.servers) }
func (s *serversInTurn) Connected()        { s.tried = 0 }

func (s *serversInTurn) Next() (server string, triedAll bool) {
	server, triedAll = s.servers[s.next%len(s.servers)], s.tried > 0 && s.tried%len(s.servers) == 0
	s.next, s.tried = s.next+1, s.tried+1
	return server, triedAll
}

// A zooWriter sets one node again and again.
type zooWriter struct {
	connection *zk.Conn
	path       string
}

const anyVersion = -1

func (w zooWriter) set(_ context.Context, entry []byte) error {
	_, err := w.connection.Set(w.path, entry, anyVersion)
	return err
}

func (w zooWriter) setAll(_ context.Context, entries [][]byte) error {
	sets := make([]any, len(entries))
	for i, entry := range entries {
		sets[i] = &zk.SetDataRequest{Path: w.path, Data: entry, Version: anyVersion}
	}
	_, err := w.connection.Multi(sets...)
	return err
}

func (w zooWriter) close() error {
	w.connection.Close()
	return nil
}
