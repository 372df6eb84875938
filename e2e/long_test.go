//go:build unix && long

package e2e

import (
	"fmt"
	"math/rand/v2"
	"strings"
	"syscall"
	"testing"

	"github.com/carousel-log/carousel/internal/base/sign"
	"github.com/carousel-log/carousel/internal/log/cluster"
)

// sequencerOf returns who orders a configuration of the first epoch.
func (c *testbed) sequencerOf(configuration int) int {
	return int(c.replica(0).History.Ring(0, sign.Ed25519).Sequencer(uint64(configuration)))
}

func TestSequencerAndItsSuccessorFreeze(t *testing.T) {
	c := startTestbed(t, 11)
	l := c.startLoad()
	before := c.status().Configuration
	frozen := []int{c.sequencerOf(before), c.sequencerOf(before + 1)}
	c.signal(syscall.SIGSTOP, frozen...)
	l.advance()
	c.signal(syscall.SIGCONT, frozen...)
	for _, id := range frozen {
		eventually(t, "the thawed replica follows", func() bool { return c.metric(id, "carousel_configuration") >= float64(before+2) })
	}
	l.finish()
}

// largest is a line that makes an entry of the largest size.
var largest = strings.Repeat("x", 1<<20) + "\n"

func TestLargestEntriesStarveNobody(t *testing.T) {
	c := startTestbed(t, 6)
	c.write("large", strings.Repeat(largest, 200))
	before := c.status().Configuration
	bulk, small := c.background("append", "large"), c.background("append")
	bulk.await("\n")
	lines := 0
	for strings.Count(bulk.outputs.read("out"), "\n") < 200 {
		small.send("small\n")
		lines++
		eventually(t, "a small entry commits", func() bool { return strings.Count(small.outputs.read("out"), "\n") == lines })
	}
	if equal(t, c.status().Configuration, before); lines < 3 {
		t.Errorf("only %d small entries committed among the large ones", lines)
	}
}

func TestFrozenReplicaCatchesUpOnAGigabyte(t *testing.T) {
	const memoryLimit = 192 << 20
	c := startTestbed(t, 6)
	c.write("part", strings.Repeat(strings.Repeat("x", 1023)+"\n", 1<<17))
	c.signal(syscall.SIGSTOP, 3)
	for range 8 {
		c.run("append", "part")
	}
	c.signal(syscall.SIGCONT, 3)
	for rounds := 0; c.metric(3, "carousel_log_length") < 1<<20; rounds++ {
		if c.pipe(strings.Repeat("the load goes on\n", 10000), "append"); rounds == 1000 {
			t.Fatal("the replica does not catch up")
		}
	}
	for _, id := range c.up() {
		// The metric exists on Linux alone.
		if peak := c.metric(id, "process_resident_memory_peak_bytes"); peak > memoryLimit {
			t.Errorf("replica %d grew to %.0f MiB", id, peak/(1<<20))
		}
	}
}

func TestLinearizableThroughRandomFaults(t *testing.T) {
	for replicas, tolerate := range map[int]cluster.Tolerance{6: cluster.Fifth, 11: cluster.Fifth, 4: cluster.Third, 10: cluster.Third} {
		t.Run(fmt.Sprint(replicas), func(t *testing.T) {
			n, chance := startNetworkOf(t, replicas, tolerate), rand.New(rand.NewPCG(1, uint64(replicas)))
			l := n.startLoad()
			for range 12 {
				victims := chance.Perm(replicas)[:tolerate.Faulty(replicas)]
				undo := n.afflict(chance.IntN(3), victims)
				l.advance()
				undo()
				n.awaitReady(n.up()...)
			}
			l.finish()
		})
	}
}

func (n *network) afflict(fault int, victims []int) (undo func()) {
	n.t.Log([]string{"kill", "freeze", "cut off"}[fault], victims)
	switch fault {
	case 0:
		n.kill(victims...)
		return func() { n.start(victims...) }
	case 1:
		n.signal(syscall.SIGSTOP, victims...)
		return func() { n.signal(syscall.SIGCONT, victims...) }
	}
	n.split(victims...)
	return n.heal
}
