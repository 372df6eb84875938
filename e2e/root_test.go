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
	data := c.onSmallDisk(3, "64m")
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

// onSmallDisk moves a replica's data to a file system of its own.
func (c *testbed) onSmallDisk(id int, size string) (data string) {
	data, aside := c.path(replicaDir(id), config.DataDir), c.t.TempDir()
	check(c.t, os.CopyFS(aside, os.DirFS(data)))
	check(c.t, syscall.Mount("tmpfs", data, "tmpfs", 0, "size="+size))
	c.t.Cleanup(func() { check(c.t, syscall.Unmount(data, syscall.MNT_DETACH)) })
	check(c.t, os.CopyFS(data, os.DirFS(aside)))
	return data
}

func TestRetentionRescuesFullDisks(t *testing.T) {
	c := newTestbed(t, 6)
	c.onSmallDisk(3, "20m")
	c.onSmallDisk(4, "20m")
	c.startAll(6)
	_, err := c.try(kilobytes(24<<10), "append", "--timeout", "3s")
	equal(t, err != nil, true)
	for id := range 6 {
		c.awaitMetric(id, "carousel_ready", 0)
	}
	eventually(t, "the stall shows", func() bool { return c.metric(0, "carousel_waiting_seconds") > 3 })

	c.stop(3)
	c.start(3)
	c.awaitNotReady(3, "the disk is full")
	c.stop(3)
	for _, id := range []int{3, 4} {
		c.configure(id, func(s *config.Settings) { s.Retention.Bytes = 2 << 20 })
	}
	c.start(3)
	c.signal(syscall.SIGHUP, 4)
	c.awaitReady(c.up()...)

	troubles := strings.Count(c.log(3), "does not vote")
	c.kill(5)
	c.pipe(kilobytes(40<<10), "append")
	c.serves(3)
	equal(t, strings.Count(c.log(3), "does not vote"), troubles)
}
