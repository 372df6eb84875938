//go:build unix

package e2e

import (
	"fmt"
	"os"
	"strings"
	"testing"
)

func (c *testbed) recover(lost ...string) string {
	c.t.Helper()
	return c.run(append([]string{"member", "recover", "--local", home}, lost...)...)
}

func TestRecoveryKeepsEveryAcknowledgedEntry(t *testing.T) {
	t.Parallel()
	c := startTestbed(t, 6)
	oldConfig, oldCluster := c.firstClient()
	l := c.startLoad()
	c.write("receipt.json", c.run("receipt", "0"))
	l.advance()
	c.kill(c.up()...)
	l.abandon()
	l.clients.Wait()
	check(t, os.RemoveAll(c.path(replicaDir(4))))

	contains(t, c.recover("4", "5"), "F falls from 1 to 0", "It assumes")
	c.start(0, 1, 2, 3, 5) // 5 was only thought to be lost
	c.awaitVoters(0, 1, 2, 3)
	c.refuses("compare its fingerprint", "status", oldConfig)
	c.kill(5)
	log := c.agreedLog()
	l.verify(log)
	c.run("verify", oldCluster, "receipt.json")
	c.run("verify", "--cluster", home+"/cluster.toml", "receipt.json")

	c.add(6)
	c.add(7)
	c.awaitVoters(0, 1, 2, 3, 6, 7)
	c.awaitReady(c.up()...)
	c.kill(0)
	equal(t, c.pipe("next", "append"), fmt.Sprintln(strings.Count(log, "\n")))
	equal(t, c.agreedLog(), log+"next\n")
	c.run("backup", "--dir", replicaDir(6), "copy")
	contains(t, c.run("audit", "copy"), "passes")
	contains(t, c.run("audit", replicaDir(0)), "passes")
}

func TestRecoveryOfAThirdWithATrimmedLog(t *testing.T) {
	t.Parallel()
	c := newTrimmingTestbed(t, 4, "--tolerate", "third")
	c.pipe("an entry\n", "append", "--key", "import")
	c.kill(1)
	c.outgrow()
	length := c.pipe("last", "append")
	c.kill(c.up()...)

	contains(t, c.recover("2", "3"), "Members [1] are behind")
	c.start(0, 1)
	c.awaitVoters(0, 1)
	contains(t, c.log(1), "installed a snapshot")
	equal(t, c.run("read", "--replica", "0", "--from", strings.TrimSpace(length)), "last\n")
	equal(t, c.pipe("an entry\n", "append", "--key", "import"), "0\n")
	c.serves(1)
}
