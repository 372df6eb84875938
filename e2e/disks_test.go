//go:build unix

package e2e

import (
	"bytes"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/carousel-log/carousel/internal/settings/config"
)

func TestWipedReplicaRebuildsAndSaysSo(t *testing.T) {
	t.Parallel()
	c := startTestbed(t, 6)
	l := c.startLoad()
	c.kill(3)
	check(t, os.RemoveAll(c.path(replicaDir(3), config.DataDir)))
	c.start(3)
	c.awaitReady(3)
	contains(t, c.run("status"), "forgotten its votes")
	contains(t, c.log(3), "forgotten")
	c.run("member", "renew", "--local", home)
	c.awaitMetric(3, "carousel_forgot_votes", 0)
	c.kill(4)
	l.finish()
}

func TestDamagedBytesAreRepairedAndNeverServed(t *testing.T) {
	t.Parallel()
	c := startTestbed(t, 6)
	c.pipe("an intact entry\n", "append")
	c.pipe(strings.Repeat("what follows it\n", 100), "append")
	log := c.agreedLog()
	c.stop(2)
	files, _ := filepath.Glob(c.path(replicaDir(2), config.DataDir, "*"))
	damaged := 0
	for _, path := range files {
		if data, _ := os.ReadFile(path); bytes.Contains(data, []byte("an intact")) {
			check(t, os.WriteFile(path, bytes.ReplaceAll(data, []byte("an intact"), []byte("a damaged")), 0o600))
			damaged++
		}
	}
	equal(t, damaged, 1)
	c.start(2)
	equal(t, c.agreedLog(), log)
	contains(t, c.log(2), "damaged", "repaired")
}

// A StatefulSet starts so, since its volumes are empty.
func TestClusterStartsWithoutAnyData(t *testing.T) {
	t.Parallel()
	c := newTestbed(t, 6)
	for id := range 6 {
		check(t, os.RemoveAll(c.path(replicaDir(id), config.DataDir)))
	}
	c.startAll(6)
	c.run("member", "renew", "--local", home)
	c.awaitMetric(0, "carousel_forgot_votes", 0)
	equal(t, c.pipe("first\n", "append"), "0\n")
}
