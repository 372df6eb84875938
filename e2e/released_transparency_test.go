//go:build unix && long

package e2e

import (
	"bytes"
	"crypto/ed25519"
	"crypto/sha256"
	"encoding/base64"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"os"
	"strings"
	"testing"
	"time"

	"golang.org/x/mod/sumdb/tlog"

	"github.com/carousel-log/carousel/internal/base/sign"
	"github.com/carousel-log/carousel/internal/cli/localcluster"
	"github.com/carousel-log/carousel/internal/log/checkpoint"
	"github.com/carousel-log/carousel/internal/settings/config"
)

// upperTile has the two hashes over the first 512 entries. Once retention has passed them, only the gateway has it.
const upperTile = "/tlog/tile/1/000.p/2"

func (r released) writeTransparency(c *testbed) {
	c.configure(0, func(s *config.Settings) { s.Retention.Bytes = 256 << 10 })
	c.startAll(r.replicas)
	c.pipe(counted("entry %d\n", 0, 512), "append")
	check(c.t, os.Mkdir(c.path("gateway"), 0o700))
	c.write("gateway/witnesses.txt", "# verifier key, then URL\n"+r.startWitness(c.t)+"\n")

	g := c.startHTTPGateway()
	g.keepPolicy()
	g.awaitCheckpoint()
	c.write("7.tlog-proof", c.run("receipt", "7", "--format", "tlog-proof", "--gateway", g.url))
	equal(c.t, len(g.get(upperTile)), 2*tlog.HashSize)
	c.outgrow()
	c.write("last-index.txt", strings.TrimSpace(c.pipe("last\n", "append")))
	g.awaitCheckpoint()
	g.kill()
	c.stop(0)
}

func (r released) carryOnTransparency(c *testbed) {
	c.startAll(r.replicas)
	c.refuses("the first index kept is", "read", "--from", "511")
	equal(c.t, c.run("read", "--from", c.read("last-index.txt")), "last\n")

	contains(c.t, c.read(policyFile), r.startWitness(c.t))
	g := c.startHTTPGateway()
	index := strings.TrimSpace(c.pipe("years later\n", "append"))
	g.awaitCheckpoint()
	c.checkProof(c.run("receipt", index, "--format", "tlog-proof", "--gateway", g.url), "years later")

	root := c.checkProof(c.read("7.tlog-proof"), "entry 7")
	tile := []byte(g.get(upperTile))
	equal(c.t, len(tile), 2*tlog.HashSize)
	equal(c.t, tlog.NodeHash(tlog.Hash(tile), tlog.Hash(tile[tlog.HashSize:])), root)
}

// startWitness cosigns whatever it is sent, with the same key and port each time. It returns its line of witnesses.txt.
func (r released) startWitness(t *testing.T) string {
	const name, cosignerType = "witness.example", "\x04"
	signer := sign.NewSigner(ed25519.NewKeyFromSeed(make([]byte, ed25519.SeedSize)))
	public := signer.Public()
	key := append([]byte(cosignerType), public[:]...)
	hash := sha256.Sum256(append([]byte(name+"\n"), key...))
	cosigner, err := checkpoint.ParseCosigner(fmt.Sprintf("%s+%x+%s", name, hash[:4], base64.StdEncoding.EncodeToString(key)))
	check(t, err)

	listener, err := net.Listen("tcp", fmt.Sprint("127.0.0.1:", r.port+r.replicas*localcluster.PortsPerReplica))
	check(t, err)
	server := &httptest.Server{Listener: listener, Config: &http.Server{Handler: http.HandlerFunc(func(w http.ResponseWriter, request *http.Request) {
		body, _ := io.ReadAll(request.Body)
		_, signed, _ := bytes.Cut(body, []byte("\n\n"))
		if point, err := checkpoint.Parse(signed); err == nil {
			fmt.Fprintf(w, "— %s %s\n", name, cosigner.Signature(point.Cosign(signer, time.Now())).Base64)
		}
	})}}
	server.Start()
	t.Cleanup(server.Close)
	return cosigner.String() + " " + server.URL
}
