//go:build unix

package e2e

import (
	"flag"
	"slices"
	"syscall"
	"testing"

	"github.com/carousel-log/carousel/internal/log/cluster"
)

// Six replicas tolerate one fault under either rule, so the tests of faults run under both.
var underThird = flag.Bool("third", false, "make every ring tolerate a third, unless its test says otherwise")

func usualTolerance() cluster.Tolerance {
	if *underThird {
		return cluster.Third
	}
	return cluster.Fifth
}

// withUsualTolerance completes the flags of init.
func withUsualTolerance(flags []string) []string {
	if slices.Contains(flags, "chain") {
		return flags
	}
	return append([]string{"--tolerate", usualTolerance().String()}, flags...)
}

func TestFourOfAThirdStayLinearizable(t *testing.T) {
	t.Parallel()
	n := startNetworkOf(t, 4, cluster.Third)
	l := n.startLoad()
	sequencer := n.status().Sequencer
	n.kill(sequencer)
	l.advance()
	n.start(sequencer)
	n.awaitReady(sequencer)

	n.split(n.status().Sequencer)
	l.advance()
	n.heal()
	n.awaitReady(n.up()...)

	sequencer = n.status().Sequencer
	n.signal(syscall.SIGSTOP, sequencer)
	l.advance()
	n.signal(syscall.SIGCONT, sequencer)

	n.kill(n.up()...)
	n.startAll(4)
	l.finish()
}

func TestTheRuleSwitchesUnderLoad(t *testing.T) {
	t.Parallel()
	c := startTestbed(t, 6, "--tolerate", "fifth")
	l := c.startLoad()
	c.kill(3)
	for _, share := range []string{"third", "fifth", "third"} {
		c.run("member", "tolerate", "--local", home, share)
		l.advance()
	}
	c.start(3)
	c.awaitReady(3)
	c.kill(c.status().Sequencer)
	l.finish()
}
