//go:build unix

package e2e

import (
	"fmt"
	"os"
	"testing"

	"github.com/carousel-log/carousel/internal/settings/config"
)

func TestChainStallsAndResumes(t *testing.T) {
	t.Parallel()
	c := startTestbed(t, 4, "--protocol", "chain")
	l := c.startLoad()
	c.kill(2)
	c.refuses("2", "status")
	eventually(t, "work waits at the head", func() bool { return c.metric(0, "carousel_waiting_seconds") > 0.2 })
	c.start(2)
	l.advance()
	c.kill(c.up()...)
	c.startAll(4)
	l.finish()
}

func TestChainLosesItsHeadMiddleAndTail(t *testing.T) {
	t.Parallel()
	c := startTestbed(t, 5, "--protocol", "chain")
	l := c.startLoad()
	for _, id := range []int{0, 2, 4} {
		c.kill(id)
		c.refuses(fmt.Sprint(id), "status")
		c.remove(id)
		l.advance()
	}
	c.add(5)
	c.awaitVoters(1, 3, 5)
	l.finish()
}

func TestGrownChainSurvivesAWipedFounderThatStartsFirst(t *testing.T) {
	t.Parallel()
	c, voters := startTestbed(t, 1, "--protocol", "chain"), []int{0}
	c.pipe("alone\n", "append")
	for id := 1; id < 3; id++ {
		c.add(id)
		voters = append(voters, id)
		c.awaitVoters(voters...)
	}
	c.pipe("together\n", "append")
	c.kill(voters...)
	check(t, os.RemoveAll(c.path(replicaDir(0), config.DataDir)))
	c.start(0)
	eventually(t, "the founder is up", func() bool { return c.probe(0, "/livez") == nil })
	c.refuses("no quorum", "status")
	c.start(voters[1:]...)
	c.awaitReady(voters...)
	equal(t, c.pipe("again\n", "append"), "2\n")
	equal(t, c.agreedLog(), "alone\ntogether\nagain\n")
}

func TestChainIsRestoredFromBackups(t *testing.T) {
	t.Parallel()
	c, ids := startTestbed(t, 3, "--protocol", "chain"), []int{0, 2, 1}
	for _, id := range ids {
		c.pipe(fmt.Sprintln("before backup", id), "append")
		c.run("backup", "--dir", replicaDir(id), fmt.Sprint("saved/", id))
	}
	c.kill(ids...)
	for _, id := range ids {
		check(t, os.RemoveAll(c.path(replicaDir(id))))
		c.run("restore", "--dir", replicaDir(id), fmt.Sprint("saved/", id))
	}
	c.start(0, 2)
	eventually(t, "two are up", func() bool { return c.probe(0, "/livez") == nil && c.probe(2, "/livez") == nil })
	c.refuses("no quorum", "status")
	c.start(1)
	c.awaitReady(ids...)
	equal(t, c.pipe("after\n", "append"), "3\n")
	equal(t, c.agreedLog(), "before backup 0\nbefore backup 2\nbefore backup 1\nafter\n")
}
