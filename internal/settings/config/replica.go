package config

import (
	"cmp"
	"crypto/ed25519"
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"os"
	"path/filepath"
	"time"

	"github.com/carousel-log/carousel/internal/base/files"
	"github.com/carousel-log/carousel/internal/base/sign"
	"github.com/carousel-log/carousel/internal/log/cluster"
)

// Settings are what one operator decides alone, in replica.toml.
type Settings struct {
	PeerListen   string     `toml:"peer_listen" comment:"Where to listen. Empty means the address in cluster.toml."`
	ClientListen string     `toml:"client_listen"`
	AdminListen  string     `toml:"admin_listen" comment:"Metrics and health, over plain HTTP with no token. Empty turns them off."`
	Pprof        bool       `toml:"pprof" comment:"Also serve /debug/pprof there."`
	LogLevel     slog.Level `toml:"log_level" comment:"DEBUG, INFO, WARN or ERROR."`
	MaxTimeout   Duration   `toml:"max_timeout" comment:"The longest that a sequencer is waited for."`
	Limits       Limits     `toml:"limits" comment:"Limits on clients."`
	Retention    Retention  `toml:"retention" comment:"Drop old entries beyond either limit. Zero keeps everything."`
}

// Limits keep clients from starving the ring.
type Limits struct {
	Connections       int  `toml:"connections"`
	RequestBytes      Size `toml:"request_size"`
	RequestsPerSecond int  `toml:"requests_per_second" comment:"For each token. Zero is no limit."`
	// Memory is left out unless it is set, since the release of format 1 refuses it.
	Memory Size `toml:"memory,omitempty" comment:"What clients' calls may hold together."`
}

// MemoryBytes is what calls may hold together. By default the largest request fits several times.
func (l Limits) MemoryBytes() int {
	return int(cmp.Or(l.Memory, max(64<<20, 4*min(l.RequestBytes, 256<<20))))
}

// Retention bounds what a replica keeps. Zero is no bound.
type Retention struct {
	Bytes   Size   `toml:"size"`
	Entries uint64 `toml:"entries"`
}

// DefaultSettings are what a setting left out of replica.toml comes to.
func DefaultSettings() Settings {
	return Settings{MaxTimeout: Duration{30 * time.Second}, Limits: Limits{Connections: 1024, RequestBytes: 8 << 20}}
}

type replicaFile struct {
	Format int `toml:"format"`
	Settings
}

// LoadSettings reads a replica.toml.
func LoadSettings(path string) (Settings, error) {
	file := replicaFile{Settings: DefaultSettings()}
	if err := ReadTOML(path, &file); err != nil {
		return Settings{}, err
	}
	return file.Settings, inFile(path, file.Validate())
}

// SaveSettings replaces a replica.toml.
func SaveSettings(path string, settings Settings) error {
	return files.Replace(path, FormatTOML("The settings of one replica. It reads them when it starts.", replicaFile{Format, settings}), Public)
}

// Validate says which setting no replica could run with.
func (s Settings) Validate() error {
	switch {
	case s.MaxTimeout.Duration < time.Second:
		return fmt.Errorf("max_timeout is at least 1s, not %s", s.MaxTimeout)
	case s.Limits.Connections < 1:
		return fmt.Errorf("limits.connections is at least 1, not %d", s.Limits.Connections)
	case s.Limits.RequestBytes < 1<<10:
		return fmt.Errorf("limits.request_size is at least 1 KiB, not %d bytes", s.Limits.RequestBytes)
	case s.Limits.Memory != 0 && (s.Limits.Memory < 16<<20 || s.Limits.Memory/3 < s.Limits.RequestBytes):
		return fmt.Errorf("limits.memory is at least 16 MiB and three times limits.request_size, not %d bytes", s.Limits.Memory)
	case s.Limits.RequestsPerSecond < 0 || s.Retention.Bytes < 0:
		return errors.New("limits.requests_per_second and retention.size cannot be negative")
	case s.Pprof && s.AdminListen == "":
		return errors.New("pprof needs admin_listen")
	}
	const unset = ":0"
	return errors.Join(checkListen("peer_listen", cmp.Or(s.PeerListen, unset)),
		checkListen("client_listen", cmp.Or(s.ClientListen, unset)), checkListen("admin_listen", cmp.Or(s.AdminListen, unset)))
}

// ListenAs fills in the listening addresses that were left empty.
func (s *Settings) ListenAs(self cluster.Member) {
	s.PeerListen, s.ClientListen = cmp.Or(s.PeerListen, self.PeerAddress), cmp.Or(s.ClientListen, self.ClientAddress)
}

// A Replica is what a replica's directory says, apart from its data.
type Replica struct {
	Settings // with PeerListen and ClientListen filled in
	Dir      string
	History  cluster.History // of cluster.toml; the data may know later epochs
	Key      ed25519.PrivateKey
	ID       cluster.ID
}

// LoadReplica reads a replica's directory. The key says which member it is.
func LoadReplica(dir string) (r *Replica, err error) {
	r = &Replica{Dir: dir}
	if _, err := os.Stat(filepath.Join(dir, DataDir, RestoringMark)); err == nil {
		return nil, fmt.Errorf("a restore into %s has not finished; if it was interrupted, run it again", dir)
	}
	r.Settings, err = LoadSettings(r.Path(ReplicaFile))
	if errors.Is(err, fs.ErrNotExist) {
		return nil, fmt.Errorf("%s is not a replica's directory, such as carousel init or keygen makes: %w", dir, err)
	} else if err != nil {
		return nil, err
	}
	if r.Key, err = LoadKey(r.Path(KeyFile)); err != nil {
		return nil, err
	}
	r.History, err = LoadCluster(r.Path(ClusterFile))
	if errors.Is(err, fs.ErrNotExist) {
		return nil, fmt.Errorf("this replica has no cluster yet; run carousel join: %w", err)
	} else if err != nil {
		return nil, err
	}
	return r, r.findSelf()
}

func (r *Replica) findSelf() error {
	key := sign.NewSigner(r.Key).Public()
	for epoch := len(r.History) - 1; epoch >= 0; epoch-- {
		if self, found := r.History[epoch].Holder(key); found {
			r.ID = self.ID
			r.ListenAs(self)
			return nil
		}
	}
	return fmt.Errorf("the key in %s belongs to no member in %s", r.Path(KeyFile), r.Path(ClusterFile))
}

// Path returns the path of one of the replica's files.
func (r *Replica) Path(name string) string { return filepath.Join(r.Dir, name) }
