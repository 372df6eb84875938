//go:build unix

package e2e

import (
	"fmt"
	"os"
	"strings"
	"syscall"
	"testing"

	"github.com/carousel-log/carousel/internal/settings/config"
)

func TestAReplicaWithNoLimitKeepsItsHistory(t *testing.T) {
	t.Parallel()
	c := newTestbed(t, 6)
	limit := func(s *config.Settings) { s.Retention.Bytes = 256 << 10 }
	for id := range 5 {
		c.configure(id, limit)
	}
	c.startAll(6)
	c.pipe("first\nsecond\n", "append")
	log := c.agreedLog()
	c.stop(5)
	c.outgrow()
	c.start(5)
	c.awaitNotReady(5, "lacks the entries from index 2 on")
	equal(t, c.run("read", "--replica", "5"), log)

	c.configure(5, limit)
	c.signal(syscall.SIGHUP, 5)
	c.awaitReady(5)
	c.serves(5)
}

func TestAJournalCutInHalfIsRepairedUnasked(t *testing.T) {
	t.Parallel()
	for _, protocol := range []string{"ring", "chain"} {
		t.Run(protocol, func(t *testing.T) {
			t.Parallel()
			c := startTestbed(t, 2, "--protocol", protocol)
			for range 12 {
				c.pipe(kilobytes(20), "append")
			}
			log := c.agreedLog()
			added := c.page(1, "/metrics")
			c.stop(1)
			journal := c.path(replicaDir(1), config.DataDir, "journal-0000000000")
			info, err := os.Stat(journal)
			check(t, err)
			check(t, os.Truncate(journal, info.Size()/2))
			c.start(1)
			eventually(t, "it has checked its log", func() bool { return c.metric(1, "carousel_scrub_passes_total") > 0 })
			equal(t, c.metric(1, "carousel_scrub_damage_total") > 0, true)
			equal(t, c.metric(1, "carousel_damaged_records"), 0)

			total := 0.0
			for id := range 2 {
				name := fmt.Sprintf(`carousel_member_added_bytes_total{member="%d"}`, id)
				total += c.metric(1, name)
				contains(t, added, fmt.Sprintf("%s %.0f\n", name, c.metric(1, name)))
			}
			equal(t, total > float64(len(log)) && total < 2*float64(len(log)), true)

			c.run("backup", "--dir", replicaDir(1), "copy")
			c.stop(1)
			equal(t, strings.Contains(c.run("audit", "--dir", replicaDir(1)), "damaged"), false)
		})
	}
}
