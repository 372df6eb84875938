//go:build unix

package e2e

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
	"sync/atomic"
	"syscall"
	"testing"

	"github.com/carousel-log/carousel/internal/log/cluster"
	"github.com/carousel-log/carousel/internal/remote"
	"github.com/carousel-log/carousel/internal/settings/config"
)

func TestManyClientsLeaveIdenticalLogs(t *testing.T) {
	t.Parallel()
	const clients, each = 12, 2000
	c := startTestbed(t, 6)
	var writers []*job
	for id := range clients {
		var lines strings.Builder
		for line := range each {
			fmt.Fprintln(&lines, id, line)
		}
		c.write(fmt.Sprint(id), lines.String())
	}
	for id := range clients {
		writers = append(writers, c.background("append", "--replica", fmt.Sprint(id%6), fmt.Sprint(id)))
	}
	var printed [][]string
	for _, writer := range writers {
		printed = append(printed, strings.Fields(writer.finish()))
	}
	log := strings.Split(c.agreedLog(), "\n")
	equal(t, len(log), clients*each+1)
	for id := range printed {
		equal(t, len(printed[id]), each)
		previous := -1
		for line, text := range printed[id] {
			index, err := strconv.Atoi(text)
			if err != nil || index <= previous || log[index] != fmt.Sprint(id, line) {
				t.Fatalf("line %d of client %d is not at index %s, after index %d", line, id, text, previous)
			}
			previous = index
		}
	}
}

func TestKillingAllLosesNothing(t *testing.T) {
	t.Parallel()
	c := startTestbed(t, 6)
	l := c.startLoad()
	for range 2 {
		c.kill(c.up()...)
		c.startAll(6)
		l.advance()
	}
	// This time no client is left to send anything again.
	c.kill(c.up()...)
	l.abandon()
	l.clients.Wait()
	c.startAll(6)
	l.verify(c.agreedLog())
}

func TestLinearizableThroughKillsAndFreezes(t *testing.T) {
	t.Parallel()
	c := startTestbed(t, 6)
	l := c.startLoad()
	for _, offset := range []int{0, 1} {
		victim := (c.status().Sequencer + offset) % 6
		c.kill(victim)
		l.advance()
		c.start(victim)
		c.awaitReady(victim)
	}
	before := c.status()
	c.signal(syscall.SIGSTOP, before.Sequencer)
	l.advance()
	c.signal(syscall.SIGCONT, before.Sequencer)
	eventually(t, "the thawed replica follows a new sequencer", func() bool {
		return c.metric(before.Sequencer, "carousel_configuration") > float64(before.Configuration)
	})
	l.finish()
}

func TestLinearizableThroughPartitions(t *testing.T) {
	t.Parallel()
	n := startNetwork(t, 6)
	l := n.startLoad()
	n.split(n.status().Sequencer)
	l.advance()
	n.heal()
	l.advance()
	n.split(0, 1, 2)
	n.awaitMetric(0, "carousel_missing_voters", 3)
	n.refuses("no quorum", "status")
	n.heal()
	l.finish()
}

func TestRequestSentOnlyToAFrozenSequencerCommitsOnce(t *testing.T) {
	t.Parallel()
	c := startTestbed(t, 6)
	sequencer := c.status().Sequencer
	settings, err := config.LoadClient(c.path(home, config.ClientFile))
	check(t, err)
	var movedOn atomic.Bool
	log := remote.New(settings, remote.Options{Timeout: patience, Prefer: new(cluster.ID(sequencer)), Warn: func(id cluster.ID, _ error) {
		movedOn.CompareAndSwap(false, int(id) == sequencer)
	}})
	defer log.Close()
	_, err = log.Append(t.Context(), "", []byte("first"))
	check(t, err)
	c.signal(syscall.SIGSTOP, sequencer)
	index, err := log.Append(t.Context(), "", []byte("second"))
	check(t, err)
	equal(t, index, 1)
	equal(t, movedOn.Load(), true)
	c.signal(syscall.SIGCONT, sequencer)
	// This entry goes behind the thawed replica's copy of the second, in one lane.
	equal(t, c.pipe("third\n", "append", "--replica", fmt.Sprint(sequencer)), "2\n")
	equal(t, c.agreedLog(), "first\nsecond\nthird\n")
}

func TestLoneComplaintStrandsNobody(t *testing.T) {
	t.Parallel()
	n := startNetwork(t, 6)
	l := n.startLoad()
	sequencer := n.status().Sequencer
	successor := (sequencer + 1) % 6
	n.cut(sequencer, successor)
	n.awaitMetric(successor, "carousel_fallback_active", 1)
	l.advance()
	n.kill((sequencer + 3) % 6)
	l.finish()
}

func TestRestartsInTheMiddleOfASequencerChange(t *testing.T) {
	t.Parallel()
	c := startTestbed(t, 6)
	l := c.startLoad()
	before := c.status()
	// With one more frozen, the change begins and lacks a report, so every restart falls inside it.
	frozen := (before.Sequencer + 2) % 6
	c.signal(syscall.SIGSTOP, frozen)
	c.kill(before.Sequencer)
	for _, id := range slices.DeleteFunc(c.up(), func(id int) bool { return id == frozen }) {
		eventually(t, "the change has begun", func() bool { return c.metric(id, "carousel_configuration") > float64(before.Configuration) })
		c.kill(id)
		c.start(id)
	}
	c.signal(syscall.SIGCONT, frozen)
	l.finish()
}

func TestWithoutAQuorum(t *testing.T) {
	t.Parallel()
	c := startTestbed(t, 6)
	c.kill(2, 4)
	c.refuses("2, 4", "status")
	c.refuses("2, 4", "append", "--timeout", "1s")
	eventually(t, "replica 0 is not ready", func() bool { return c.probe(0, "/readyz") != nil })
	contains(t, c.probe(0, "/readyz").Error(), "no quorum")
	check(t, c.probe(0, "/livez"))
	c.start(2)
	c.pipe("later\n", "append")
	c.awaitReady(c.up()...)
	equal(t, c.status().Replicas[4].Up, false)
	eventually(t, "status shows the fallback link", func() bool { return strings.Contains(c.run("status"), "fallback link from 3") })
	c.start(4)
	c.awaitReady(4)
	eventually(t, "the ring is whole again", func() bool {
		c.pipe("more\n", "append")
		return !strings.Contains(c.run("status"), "fallback")
	})
}

func TestLostReplyGivesTheFirstIndex(t *testing.T) {
	t.Parallel()
	n := startNetwork(t, 6)
	writer := n.background("append")
	writer.send("first\n")
	writer.await("0\n")
	drop := n.loseReplies()
	writer.send("second\n")
	n.awaitMetric(0, "carousel_log_length", 2)
	equal(t, writer.outputs.read("out"), "0\n")
	drop()
	writer.send("third\n")
	equal(t, writer.finish(), indexes(0, 3))
	equal(t, n.agreedLog(), "first\nsecond\nthird\n")
}
