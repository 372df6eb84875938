//go:build unix

package e2e

import (
	"fmt"
	"testing"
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
