//go:build unix && long

package e2e

import (
	"fmt"
	"os"
	"path/filepath"

	"github.com/carousel-log/carousel/internal/settings/config"
)

var releasedReports = []string{"member-0.report", "member-1.report", "member-2.report", "member-3.report"}

// writeRecovery leaves each survivor at another step: 0 has resumed, 1 is too far behind
// to commit its tail, 2 has yet to commit it, and 3 has only reported.
func (r released) writeRecovery(c *testbed) {
	c.startAll(r.replicas)
	c.importLines()
	c.kill(1)
	for i := range 3 {
		c.pipe(fmt.Sprintln("without replica 1:", i), "append")
	}
	c.write("log.txt", c.agreedLog())
	c.kill(c.up()...)
	check(c.t, os.RemoveAll(c.path(replicaDir(4))))
	check(c.t, os.RemoveAll(c.path(replicaDir(5))))

	for id, report := range releasedReports {
		c.run("member", "recover", "report", "--dir", replicaDir(id), "--out", report, "4", "5")
	}
	plan := c.run(append([]string{"member", "recover", "plan", "--cluster", "first-cluster.toml"}, releasedReports...)...)
	c.write("fingerprint.txt", fingerprintLine.FindStringSubmatch(plan)[1])
	c.applyRecovery(0)
	c.applyRecovery(1)
	// These are the files of an apply that was killed before its last step.
	for _, name := range []string{filepath.Join(config.DataDir, "recovery-tail"), config.ClusterFile} {
		c.write(filepath.Join(replicaDir(2), name), c.read(filepath.Join(replicaDir(1), name)))
	}
}

func (released) carryOnRecovery(c *testbed) {
	c.refuses("a recovery from a lost quorum has begun here", "serve", "--dir", replicaDir(3))
	c.applyRecovery(3)
	c.write(filepath.Join(home, config.ClusterFile), c.read(filepath.Join(replicaDir(0), config.ClusterFile)))

	equal(c.t, c.stores(2, "recovery-tail"), true)
	c.start(2)
	c.awaitMetric(2, "carousel_epoch", 1) // alone, so by its tail
	c.start(0, 1, 3)
	c.awaitReady(c.up()...)
	c.awaitVoters(0, 1, 2, 3)
	equal(c.t, c.agreedLog(), c.read("log.txt"))
	c.checkImport()
	c.serves(1)
}

func (c *testbed) applyRecovery(id int) {
	c.t.Helper()
	c.run(append([]string{"member", "recover", "apply", "--dir", replicaDir(id), "--fingerprint", c.read("fingerprint.txt")}, releasedReports...)...)
}
