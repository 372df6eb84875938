//go:build linux && root

package e2e

import (
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/carousel-log/carousel/internal/settings/config"
)

func TestFullDiskStopsVotingAndRecovers(t *testing.T) {
	c := newTestbed(t, 6)
	data, aside := c.path(replicaDir(3), config.DataDir), c.path("aside")
	check(t, os.CopyFS(aside, os.DirFS(data)))
	check(t, syscall.Mount("tmpfs", data, "tmpfs", 0, "size=64m"))
	t.Cleanup(func() { check(t, syscall.Unmount(data, syscall.MNT_DETACH)) })
	check(t, os.CopyFS(data, os.DirFS(aside)))
	c.startAll(6)

	ballast := filepath.Join(data, "ballast")
	check(t, os.Mkdir(ballast, 0o700))
	equal(t, os.WriteFile(filepath.Join(ballast, "zeros"), make([]byte, 64<<20), 0o600) != nil, true)
	c.pipe(strings.Repeat(strings.Repeat("x", 999)+"\n", 5000), "append")
	c.awaitMetric(3, "carousel_disk_trouble", 1)
	equal(t, c.metric(3, "carousel_voting"), 0)
	contains(t, c.run("status"), "the disk is full")
	check(t, c.probe(3, "/livez"))

	check(t, os.RemoveAll(ballast))
	c.awaitReady(3)
	c.kill(4)
	equal(t, c.pipe("with its vote\n", "append"), "5000\n")
	c.agreedLog()
}
