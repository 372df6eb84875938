//go:build unix

package e2e

import (
	"fmt"
	"log/slog"
	"net"
	"strings"
	"testing"

	"github.com/carousel-log/carousel/internal/base/sign"
	"github.com/carousel-log/carousel/internal/log/cluster"
	"github.com/carousel-log/carousel/internal/log/wire"
	"github.com/carousel-log/carousel/internal/log/wire/wiretest"
	"github.com/carousel-log/carousel/internal/server/transport"
	"github.com/carousel-log/carousel/internal/settings/config"
)

// A liar takes a replica's place, and answers its successor with two batches of one name.
type liar struct {
	*transport.Mesh
	successor cluster.ID
	batches   []*wire.Batch
}

func (*liar) Connected(cluster.ID)          {}
func (*liar) Disconnected(cluster.ID, bool) {}
func (*liar) Drained(cluster.ID)            {}

func (l *liar) Receive(peer cluster.ID, _ wire.Message) {
	for _, batch := range l.batches {
		if peer == l.successor {
			l.Send(peer, batch)
		}
	}
}

func (c *testbed) startLiar(id int) {
	replica := c.replica(id)
	ring := replica.History.Ring(0, sign.Ed25519)
	l := &liar{successor: ring.At(id + 1)}
	for _, entry := range []string{"heads", "tails"} {
		batch := wire.NewBatch(wire.BatchHeader{Origin: replica.ID, Timestamp: 1}, []wire.Request{wiretest.Sealed(wire.Request{}, entry)})
		batch.Sign(ring, sign.NewSigner(replica.Key))
		l.batches = append(l.batches, batch)
	}
	listener, err := net.Listen("tcp", replica.PeerListen)
	check(c.t, err)
	l.Mesh, err = transport.New(transport.Config{Cluster: ring.Cluster, Key: replica.Key, Listener: listener, Handler: l, Logger: slog.New(slog.DiscardHandler)})
	check(c.t, err)
	l.Start()
	l.SetPeers(ring.Members)
	c.t.Cleanup(l.Close)
}

func TestEvidenceLeadsToEviction(t *testing.T) {
	t.Parallel()
	c := newTestbed(t, 6)
	_, oldCluster := c.firstClient()
	c.start(0, 1, 2, 3, 5)
	c.awaitReady(c.up()...)
	equal(t, c.run("evidence", "export"), "")
	c.startLiar(4)
	for _, id := range c.up() {
		c.awaitMetric(id, "carousel_evidence", 1)
		contains(t, c.run("status", "--replica", fmt.Sprint(id)), "conflicting")
	}
	for range 2 {
		equal(t, c.run("evidence", "export", "--out", "incident"), "incident/evidence-4.toml\n")
	}
	const file = "incident/evidence-4.toml"
	contains(t, c.run("evidence", "verify", oldCluster, file), "Member 4 lied", "two different batches")

	c.write("framed.toml", strings.Replace(c.read(file), "member = 4", "member = 3", 1))
	c.refuses("proves nothing", "evidence", "verify", oldCluster, "framed.toml")
	c.refuses("proves nothing", "evidence", "evict", "--local", home, "framed.toml")
	evidence, err := config.LoadEvidence(c.path(file))
	check(t, err)
	evidence.Statements[1], evidence.Signatures[1] = evidence.Statements[0], evidence.Signatures[0]
	c.write("repeated.toml", string(config.FormatEvidence(evidence)))
	c.refuses("do not conflict", "evidence", "verify", oldCluster, "repeated.toml")

	contains(t, c.run("evidence", "evict", file), "- member 4", "0 of the 4 needed")
	c.run("evidence", "evict", "--local", home, file)
	c.awaitVoters(0, 1, 2, 3, 5)
	c.pipe("without the liar\n", "append")
	c.run("evidence", "verify", "--cluster", home+"/cluster.toml", file)
	c.refuses("no longer a member's", "evidence", "evict", "--local", home, file)
}
