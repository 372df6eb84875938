//go:build unix && long

package e2e

import (
	"os"
	"strings"
)

// writeBackup keeps a backup of replica 2, and a directory that was restored from it and has not run.
func (r released) writeBackup(c *testbed) {
	c.startAll(r.replicas)
	c.pipe(releasedLines, "append", "--replica", "2")
	c.run("backup", "--dir", replicaDir(2), "saved")
	c.pipe("after the backup\n", "append")
	c.write("log.txt", c.agreedLog())
	c.restoreSaved()
}

func (released) carryOnBackup(c *testbed) {
	c.readRestored()
	c.restoreSaved()
	c.readRestored()
	c.start(0, 1, 3)
	c.awaitReady(c.up()...)
	equal(c.t, c.agreedLog(), c.read("log.txt"))
	c.serves(2)
}

func (c *testbed) restoreSaved() {
	c.t.Helper()
	c.kill(2)
	check(c.t, os.RemoveAll(c.path(replicaDir(2))))
	c.run("restore", "--dir", replicaDir(2), "saved")
}

// readRestored starts replica 2 alone, so that no peer can make up for what it lacks.
func (c *testbed) readRestored() {
	c.t.Helper()
	c.start(2)
	c.awaitMetric(2, "carousel_log_length", releasedEntries)
	equal(c.t, c.run("read", "--replica", "2"), releasedLines)
	eventually(c.t, "it knows that it was restored", func() bool { return strings.Contains(c.log(2), "forgotten its votes") })
}
