package sim

import (
	"fmt"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

const barredMember = "barred a member that sends batches unasked"

func slowAndReal(mbps int) func(*settings) {
	return func(s *settings) { s.rate = mbps * 1e6 / 8; s.room = transportRoom(s.rate) }
}

func TestARepairOnSlowLinksBarsNobody(t *testing.T) {
	for _, c := range []struct{ mbps, bytes int }{{2, 1 << 20}, {8, 1 << 20}, {2, 256 << 10}, {8, 256 << 10}} {
		t.Run(fmt.Sprint(c), func(t *testing.T) {
			s := begin(t, 6, shipped, slowAndReal(c.mbps))
			for range 4 {
				s.await("a commit", 5*time.Minute, s.appendBytes(s.machines[1], c.bytes).landed)
			}
			stop := s.feed(s.machines[1], 100, 100*time.Millisecond)
			s.runFor(time.Minute)
			victim := s.machines[2]
			for victim.rotten = true; s.checker.checkServed(victim); {
				victim.disk.Flip("journal")
			}
			s.runFor(2 * time.Minute)
			t.Log("longest wait", stop())
			s.expectPath("repaired a damaged record")
			require.Zero(t, s.paths[barredMember])
		})
	}
}

func TestLargeEntriesOnSlowLinksBarNobody(t *testing.T) {
	for name, fault := range map[string]func(*machine) func(){"no fault": func(*machine) func() { return func() {} }, "freeze": freeze, "restart": kill} {
		for _, mbps := range []int{2, 8} {
			t.Run(fmt.Sprint(name, mbps), func(t *testing.T) {
				s := begin(t, 6, shipped, links(mbps), func(s *settings) { s.room = transportRoom(s.rate) })
				interval := 40 * time.Second / time.Duration(mbps) // two fifths of a link in all
				s.feed(s.machines[1], 1<<20, interval)
				s.feed(s.machines[3], 1<<20, interval)
				s.runFor(time.Minute)
				mend := fault(s.machines[3])
				s.runFor(40 * time.Second)
				mend()
				s.runFor(2 * time.Minute)
				require.Zero(t, s.paths[barredMember])
			})
		}
	}
}
