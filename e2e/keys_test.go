//go:build unix

package e2e

import (
	"encoding/json"
	"fmt"
	"strings"
	"testing"

	"github.com/carousel-log/carousel/client"
	"github.com/carousel-log/carousel/internal/settings/config"
)

func counted(format string, from, to int) string {
	var text strings.Builder
	for i := from; i < to; i++ {
		fmt.Fprintf(&text, format, i)
	}
	return text.String()
}

func TestAKeyedFileThatGrowsAddsOnlyItsNewLines(t *testing.T) {
	t.Parallel()
	for protocol, replicas := range map[string]int{"ring": 6, "chain": 3} {
		t.Run(protocol, func(t *testing.T) {
			c := startTestbed(t, replicas, "--protocol", protocol)
			load := func(text string) string {
				c.write("events.log", text)
				return c.run("append", "--key", "events", "events.log")
			}
			for _, lines := range []int{900, 2000, 2000, 9000} {
				equal(t, load(counted("line %d\n", 0, lines)), counted("%d\n", 0, lines))
			}
			whole := counted("line %d\n", 0, 9000)
			c.kill(c.up()...)
			c.startAll(replicas)
			load(whole + "a\nb")
			load(whole + "a\nb\nc\nhal")
			last := load(whole + "a\nb\nc\nhalf\nd\n")
			equal(t, last, counted("%d\n", 0, 9003)+"9004\n9005\n")
			equal(t, c.pipe(whole+"a\nb\nc\nhalf\nd\n", "append", "--key", "events"), last)
			equal(t, c.agreedLog(), whole+"a\nb\nc\nhal\nhalf\nd\n")
			contains(t, c.run("status"), "Idempotency keys hold for the whole log")
		})
	}
}

func TestKeysOutlastTheirEntries(t *testing.T) {
	t.Parallel()
	for protocol, replicas := range map[string]int{"ring": 6, "chain": 3} {
		t.Run(protocol, func(t *testing.T) {
			c := newTrimmingTestbed(t, replicas, "--protocol", protocol)
			log, err := client.Open(c.path(home, config.ClientFile))
			check(t, err)
			defer log.Close()
			once := func() uint64 {
				index, err := log.AppendOnce(t.Context(), "order", []byte("paid"))
				check(t, err)
				return index
			}
			c.pipe("a\nb\n", "append", "--key", "import")
			equal(t, once(), 2)
			c.outgrow()
			c.kill(c.up()...)
			c.startAll(replicas)
			var before struct{ Length, Keys int }
			check(t, json.Unmarshal([]byte(c.run("status", "--json")), &before))
			equal(t, before.Keys, 2)
			equal(t, once(), 2)
			equal(t, c.pipe("a\nb\nc\n", "append", "--key", "import"), fmt.Sprintf("0\n1\n%d\n", before.Length))
		})
	}
}
