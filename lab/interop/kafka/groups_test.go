//go:build interop

package kafka_test

import (
	"os"
	"os/exec"
	"slices"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"github.com/twmb/franz-go/pkg/kmsg"

	"github.com/carousel-log/carousel/internal/gateway/kafka/kafkatest"
)

// awaitShares waits until a group is stable, and its members have so many partitions each.
func (g *gateway) awaitShares(t *testing.T, group string, want ...int) {
	t.Helper()
	conn := kafkatest.Dial(t, g.address)
	for deadline := time.Now().Add(patience); ; time.Sleep(50 * time.Millisecond) {
		described := kafkatest.Do[*kmsg.DescribeGroupsResponse](conn, &kmsg.DescribeGroupsRequest{Groups: []string{group}}).Groups[0]
		var shares []int
		for _, member := range described.Members {
			var assignment kmsg.ConsumerMemberAssignment
			if assignment.ReadFrom(member.MemberAssignment) == nil && len(assignment.Topics) == 1 {
				shares = append(shares, len(assignment.Topics[0].Partitions))
			}
		}
		if slices.Equal(shares, want) {
			return
		}
		require.True(t, time.Now().Before(deadline), "the group %s is %s, with the shares %v", group, described.State, shares)
	}
}

func TestAGroupRebalancesWhenMembersJoinDieAndLeave(t *testing.T) {
	c := startCluster(t, 1)
	g := c.startGateway()
	c.carousel("topic", "create", "t", "--partitions", "6")
	for _, strategy := range []string{"range", "cooperative-sticky"} {
		var members []*os.Process
		for _, shares := range [][]int{{6}, {3, 3}, {2, 2, 2}} {
			member := exec.CommandContext(t.Context(), "kcat", "-b", g.address, "-G", strategy, "-X", "partition.assignment.strategy="+strategy,
				"-X", "session.timeout.ms=3000", "-X", "heartbeat.interval.ms=200", "t")
			require.NoError(t, member.Start())
			t.Cleanup(func() { _ = member.Wait() }) // It was killed.
			members = append(members, member.Process)
			g.awaitShares(t, strategy, shares...)
		}
		require.NoError(t, members[0].Kill())
		g.awaitShares(t, strategy, 3, 3)
		require.NoError(t, members[1].Signal(syscall.SIGTERM))
		g.awaitShares(t, strategy, 6)
	}
}

func TestEachClientJoinsAgainAfterAKillOfItsGateway(t *testing.T) {
	c := startCluster(t, 1)
	g := c.startGateway()
	c.carousel("topic", "create", "t", "--partitions", "2")
	var running sync.WaitGroup
	defer running.Wait()
	for name, client := range clients {
		running.Go(func() {
			t.Run(name, func(t *testing.T) {
				require.ElementsMatch(t, numbered(0, 20), client.consume(t, g.address, "t", name, 20))
			})
		})
	}
	awaitAll := func() {
		for name := range clients {
			g.awaitShares(t, name, 2)
		}
	}
	awaitAll()
	g.kill()
	g.start()
	awaitAll()
	kcatProduce(t, g.address, "t", numbered(0, 20))
}
