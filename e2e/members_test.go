//go:build unix

package e2e

import (
	"fmt"
	"strings"
	"syscall"
	"testing"
)

func (c *testbed) add(id int, flags ...string) {
	c.t.Helper()
	c.run(append([]string{"member", "add", "--local", home}, flags...)...)
	c.start(id)
}

func (c *testbed) remove(id int) string {
	c.t.Helper()
	return c.run("member", "remove", "--local", home, fmt.Sprint(id))
}

// firstClient keeps the client's files as they are now, and returns the flags that use them.
func (c *testbed) firstClient() (configFlag, clusterFlag string) {
	c.write("client.toml", c.read(home+"/client.toml"))
	c.write("cluster.toml", c.read(home+"/cluster.toml"))
	return "--config=client.toml", "--cluster=cluster.toml"
}

func TestGrowAndReplaceEveryMemberUnderLoad(t *testing.T) {
	t.Parallel()
	c := startTestbed(t, 6)
	oldConfig, oldCluster := c.firstClient()
	l := c.startLoad()
	for id := 6; id < 11; id++ {
		c.add(id)
	}
	c.awaitVoters(0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10)
	for id := range 6 {
		c.add(11 + id)
		c.awaitMetric(11+id, "carousel_voting", 1)
		c.remove(id)
		l.advance()
		c.stop(id)
	}
	c.awaitVoters(6, 7, 8, 9, 10, 11, 12, 13, 14, 15, 16)
	l.finish()

	// Nobody is left at an address that the first file gives, so the client is told one.
	seed := "--seed=" + c.replica(16).ClientListen
	log := c.run("read", oldConfig, seed)
	l.verify(log)
	c.write("client.toml", fmt.Sprintf("%s\naddresses = [%q]", c.read("client.toml"), c.replica(6).ClientListen))
	for _, index := range []int{0, strings.Count(log, "\n") - 1} {
		c.write("receipt.json", c.run("receipt", oldConfig, fmt.Sprint(index)))
		c.run("verify", oldCluster, "receipt.json")
		c.run("verify", "--cluster", home+"/cluster.toml", "receipt.json")
	}
}

func TestMistypedNewcomerCanBeUndone(t *testing.T) {
	t.Parallel()
	c := startTestbed(t, 6)
	l := c.startLoad()
	nowhere := fmt.Sprint("127.0.0.1:", reservePorts(t, 1))
	c.run("member", "add", "--local", home, "--peer-address", nowhere)
	c.kill(1)
	l.advance()
	c.awaitVoters(0, 1, 2, 3, 4, 5)
	contains(t, c.run("member", "list"), "joining", nowhere)
	c.remove(6)
	equal(t, strings.Contains(c.run("member", "list"), nowhere), false)
	l.finish()
}

func TestRemovalThatWouldStopTheLogIsRefused(t *testing.T) {
	t.Parallel()
	c := startTestbed(t, 6)
	c.kill(5)
	c.refuses("nothing could commit", "member", "remove", "--local", home, "1")
	c.refuses("the members are [0 1 2 3 4 5]", "member", "remove", "--local", home, "9")
	contains(t, c.remove(5), "F falls from 1 to 0")
	equal(t, c.pipe("five are left\n", "append"), "0\n")
}

func TestRemovalDuringASplit(t *testing.T) {
	t.Parallel()
	n := startNetwork(t, 6)
	oldConfig, _ := n.firstClient()
	equal(t, n.pipe("before\n", "append"), "0\n")
	n.split(0, 1, 2)
	n.refuses("not known to have committed", "member", "remove", "--local", home, "5", "--timeout", "1s")
	for _, id := range n.up() {
		equal(t, n.metric(id, "carousel_epoch"), 0)
	}
	n.split(5)
	n.healWithin(0, 1, 2, 3, 4)
	eventually(t, "the larger side has removed replica 5", func() bool {
		_, _ = n.try("", "member", "remove", "--local", home, "5") // The first attempt may commit before this one.
		return n.metric(0, "carousel_epoch") == 1
	})
	n.refuses("", "append", oldConfig, "--replica", "5", "--timeout", "1s")
	equal(t, n.pipe("after\n", "append", oldConfig), "1\n")
	equal(t, n.metric(5, "carousel_log_length") <= 1, true)
	n.heal()
	n.awaitMetric(5, "carousel_epoch", 1)
	n.kill(5)
	equal(t, n.agreedLog(), "before\nafter\n")
}

func TestObserverServesAndNeverVotes(t *testing.T) {
	t.Parallel()
	c := startTestbed(t, 6)
	c.pipe("before\n", "append")
	c.add(6, "--observer")
	c.awaitReady(6)
	follower := c.background("read", "--follow", "--replica", "6")
	c.pipe("after\n", "append")
	follower.await("before\nafter\n")
	c.awaitVoters(0, 1, 2, 3, 4, 5)
	c.kill(0, 1)
	c.refuses("0, 1", "append", "--timeout", "1s")
	equal(t, c.run("read", "--replica", "6"), "before\nafter\n")
}

func TestMoveAndReplace(t *testing.T) {
	t.Parallel()
	c := startTestbed(t, 6)
	l := c.startLoad()
	port := reservePorts(t, 1)
	c.run("member", "move", "--local", home, "2", "--peer-address", fmt.Sprint("localhost:", port), "--client-address", fmt.Sprint("localhost:", port+1))
	c.stop(2)
	c.start(2)
	c.awaitReady(2)
	equal(t, c.status().Replicas[2].Up, true)

	c.kill(4)
	contains(t, c.run("member", "replace", "--local", home, "4"), "[0 1 2 3 6 5]")
	c.start(6)
	c.awaitVoters(0, 1, 2, 3, 5, 6)
	c.kill(0)
	l.finish()
}

func TestCatchingUpIsAliveAndNotReady(t *testing.T) {
	t.Parallel()
	c := startTestbed(t, 6)
	c.pipe("history\n", "append")
	c.run("member", "add", "--local", home)
	c.signal(syscall.SIGSTOP, 0, 1, 2, 3, 4, 5)
	c.start(6)
	eventually(t, "the newcomer is alive", func() bool { return c.probe(6, "/livez") == nil })
	equal(t, c.probe(6, "/readyz") != nil, true)
	equal(t, c.metric(6, "carousel_voting"), 0)
	c.signal(syscall.SIGCONT, 0, 1, 2, 3, 4, 5)
	c.awaitMetric(6, "carousel_voting", 1)
	c.awaitReady(6)
	equal(t, c.run("read", "--replica", "6"), "history\n")
}
