package apitest

import (
	"crypto/ed25519"
	"net"
	"path/filepath"
	"testing"

	"github.com/carousel-log/carousel/internal/log/cluster"
	"github.com/carousel-log/carousel/internal/server/api"
	"github.com/carousel-log/carousel/internal/settings/access"
	"github.com/carousel-log/carousel/internal/settings/config"
)

// Serve puts a real server in front of a test's own backend, until the test ends.
func Serve(t testing.TB, backend api.Backend, id cluster.ID, key ed25519.PrivateKey, grant access.Grant, listener net.Listener) {
	r := &Replica{ID: id, Dir: filepath.Join(t.TempDir(), "replica")}
	(&Cluster{grant: grant}).populate(r)
	server, err := api.NewServer(api.Options{Backend: backend, Replica: &config.Replica{Settings: config.DefaultSettings(), Dir: r.Dir, Key: key, ID: id}})
	must(err)
	go func() { must(server.Serve(listener)) }()
	t.Cleanup(server.Close)
}
