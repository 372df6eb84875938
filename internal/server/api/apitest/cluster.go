package apitest

import (
	"cmp"
	"crypto/rand"
	"crypto/x509"
	"encoding/pem"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"sync"
	"testing"
	"time"

	"github.com/carousel-log/carousel/internal/log/cluster"
	"github.com/carousel-log/carousel/internal/log/ledger"
	"github.com/carousel-log/carousel/internal/server/api"
	"github.com/carousel-log/carousel/internal/settings/access"
	"github.com/carousel-log/carousel/internal/settings/config"
)

// TokenName names the token in a cluster's client.toml.
const TokenName = "test"

// Options describe a cluster. The zero value is a ring of six.
type Options struct {
	Replicas      int
	Format        uint8
	Protocol      cluster.Protocol
	Tolerate      cluster.Tolerance
	Remembered    uint32
	MaxEntryBytes uint64
	Limits        config.Limits
	Check         ledger.Check
}

// A Cluster is real servers on loopback over one Log.
type Cluster struct {
	*Log
	Dir        string
	ConfigPath string         // of client.toml
	Client     *config.Client // as of epoch 0
	Replicas   []*Replica     // by id

	options Options
	grant   access.Grant
}

// Start serves a cluster until the test ends.
func Start(t testing.TB, o Options) *Cluster {
	c, first := &Cluster{Dir: t.TempDir(), options: o}, cluster.Membership{Format: cmp.Or(o.Format, cluster.NewestFormat), Protocol: o.Protocol, Tolerate: o.Tolerate}
	first.Remembered, first.NextID = cmp.Or(o.Remembered, cluster.DefaultRemembered), cluster.ID(cmp.Or(o.Replicas, 6))
	first.MaxEntryBytes = o.MaxEntryBytes
	var listeners []net.Listener
	for id := range first.NextID {
		listeners = append(listeners, listen())
		first.Members = append(first.Members, Member(id, listeners[id].Addr().String()))
	}
	c.Log = NewLog(first, o.Check)
	c.saveClient(cluster.History{first})
	for _, listener := range listeners {
		c.serve(listener)
	}
	t.Cleanup(c.stop)
	return c
}

func listen() net.Listener {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	must(err)
	return listener
}

func (c *Cluster) saveClient(history cluster.History) {
	token, grant := access.NewToken(TokenName, access.Append)
	c.grant, c.ConfigPath = grant, filepath.Join(c.Dir, config.ClientFile)
	c.Client = &config.Client{ClusterPath: filepath.Join(c.Dir, config.ClusterFile), History: history, DefaultToken: token}
	must(config.SaveCluster(c.Client.ClusterPath, history))
	must(config.SaveClient(c.ConfigPath, token))
}

// Grow admits one more voter, and returns its address.
func (c *Cluster) Grow() string {
	listener := listen()
	c.Admit(Member(cluster.ID(len(c.Replicas)), listener.Addr().String()))
	c.serve(listener)
	return listener.Addr().String()
}

func (c *Cluster) serve(listener net.Listener) {
	id := cluster.ID(len(c.Replicas))
	r := &Replica{ID: id, Dir: filepath.Join(c.Dir, fmt.Sprintf("replica-%d", id)), log: c.Log}
	r.Misbehave(Fault{})
	settings := &config.Replica{Settings: config.DefaultSettings(), Dir: r.Dir, Key: Key(id), ID: id}
	limits, given := &settings.Limits, c.options.Limits
	limits.Connections, limits.RequestBytes = cmp.Or(given.Connections, limits.Connections), cmp.Or(given.RequestBytes, limits.RequestBytes)
	limits.RequestsPerSecond, limits.Memory = given.RequestsPerSecond, given.Memory
	c.populate(r)
	server, err := api.NewServer(api.Options{Backend: r, Tree: r, Replica: settings, Check: c.options.Check, Version: "test"})
	must(err)
	r.server, c.Replicas = server, append(c.Replicas, r)
	go func() { must(server.Serve(listener)) }()
}

func (c *Cluster) populate(r *Replica) {
	must(os.Mkdir(r.Dir, 0o700))
	key, err := x509.MarshalPKCS8PrivateKey(Key(r.ID))
	must(err)
	r.write(config.CertificateKeyFile, pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: key}))
	r.write(config.ReplicaFile, nil)
	r.write(config.TokensFile, fmt.Appendf(nil, "[[token]]\nname = %q\nright = %q\nsha256 = %q\n", c.grant.Name, c.grant.Right, c.grant.Digest))
	r.Certify()
}

// Certify gives the replica a new certificate for stock clients, and returns a pool that trusts it alone.
func (r *Replica) Certify() *x509.CertPool {
	key, template := Key(r.ID), &x509.Certificate{NotAfter: time.Now().Add(time.Hour), IPAddresses: []net.IP{net.IPv4(127, 0, 0, 1)}}
	encoded, err := x509.CreateCertificate(rand.Reader, template, template, key.Public(), key)
	must(err)
	text, pool := pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: encoded}), x509.NewCertPool()
	r.write(config.CertificateFile, text)
	pool.AppendCertsFromPEM(text)
	return pool
}

// write spares the syncs of files.Replace.
func (r *Replica) write(name string, data []byte) {
	path := filepath.Join(r.Dir, name)
	must(os.WriteFile(path+".new", data, config.Private))
	must(os.Rename(path+".new", path))
}

func (c *Cluster) stop() {
	var stopping sync.WaitGroup
	for _, r := range c.Replicas {
		stopping.Go(r.Stop)
	}
	stopping.Wait()
}
