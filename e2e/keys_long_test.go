//go:build unix && long

package e2e

import (
	"fmt"
	"os"
	"testing"
	"time"

	"github.com/carousel-log/carousel/internal/log/wire"
	"github.com/carousel-log/carousel/internal/remote"
	"github.com/carousel-log/carousel/internal/settings/config"
)

// sendRequests appends so many requests of one small entry each.
func (c *testbed) sendRequests(key string, count int) {
	settings, err := config.LoadClient(c.path(home, config.ClientFile))
	check(c.t, err)
	log, began := remote.New(settings, remote.Options{}), time.Now()
	defer log.Close()
	sequence := log.NewSequence(c.t.Context(), key)
	for range count {
		var group wire.Entries
		check(c.t, group.Add([]byte("entry")))
		check(c.t, sequence.Send(group, func(uint64, error) {}))
	}
	check(c.t, sequence.Close())
	c.t.Logf("%d requests with the key %q took %s", count, key, time.Since(began).Round(time.Millisecond))
}

func (c *testbed) checkMemory(when string, id int) {
	peak := c.metric(id, "process_resident_memory_peak_bytes")
	if c.t.Logf("replica %d, %s: at most %.0f MiB", id, when, peak/(1<<20)); peak > 200<<20 {
		c.t.Errorf("replica %d took too much memory", id)
	}
}

func TestAMillionKeysLastThroughARestartAndASnapshot(t *testing.T) {
	c := newTestbed(t, 1)
	settings := c.replica(0).Settings
	settings.Retention.Bytes = 4 << 20
	check(t, config.SaveSettings(c.path(replicaDir(0), config.ReplicaFile), settings))
	c.startAll(1)
	repeat := func(id int) {
		equal(t, c.pipe("first\n", "append", "--key", "first", "--replica", fmt.Sprint(id)), "0\n")
	}
	repeat(0)
	c.sendRequests("many", 1<<20-1)
	c.sendRequests("", 500_000)
	repeat(0)
	c.checkMemory("with a full table", 0)

	c.kill(0)
	began := time.Now()
	c.startAll(1)
	t.Logf("a start took %s", time.Since(began).Round(time.Millisecond))
	repeat(0)
	c.add(1)
	c.awaitVoters(0, 1)
	repeat(1)
	c.checkMemory("after serving a snapshot", 0)
	c.checkMemory("after joining from it", 1)
	files, err := os.ReadDir(c.path(replicaDir(0), config.DataDir))
	check(t, err)
	var bytes int64
	for _, file := range files {
		if info, err := file.Info(); err == nil {
			bytes += info.Size()
		}
	}
	t.Logf("its data has %d MiB", bytes>>20)

	c.sendRequests("more", 10)
	contains(t, c.run("status"), "Idempotency keys hold from index 10 on")
}
