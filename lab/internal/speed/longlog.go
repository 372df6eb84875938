package speed

import (
	"context"
	"fmt"
	"math/rand/v2"
	"time"

	"github.com/carousel-log/carousel/client"
	"github.com/carousel-log/carousel/internal/settings/config"
	"github.com/carousel-log/carousel/lab/internal/trial"
)

const (
	growth   = 10
	reads    = 301
	restarts = 3
)

// logCosts are taken as a log's last tenth is appended, and after.
type logCosts struct{ perSecond, peakMiB, restartMs, readMs float64 }

func (b *bench) longLog(ctx context.Context) []Row {
	var short, long logCosts
	tenth := b.LogEntries / growth
	err := b.withCarousel(ctx, b.Small, true, func(ctx context.Context, c *trial.Cluster) (err error) {
		if err := writeEntries(clientFile(c, entriesFile), tenth); err != nil {
			return err
		}
		if short, err = b.grow(ctx, c, 1, tenth); err != nil {
			return err
		}
		long, err = b.grow(ctx, c, growth-1, tenth*growth)
		return err
	})
	row := func(what string, target *Target, long, short float64, unit string) Row {
		what = fmt.Sprintf("%s with %s entries against %s, at %d", what, number(float64(tenth*growth)), number(float64(tenth)), b.Small)
		return Row{What: what, Unit: percent, Target: target}.is(100*long/short, number(long)+unit+" against "+number(short)+unit, err)
	}
	return []Row{
		row("throughput", atLeast(80), long.perSecond, short.perSecond, "/s"),
		row("memory", atMost(120), long.peakMiB, short.peakMiB, " MiB"),
		row("restart after a kill", atMost(120), long.restartMs, short.restartMs, " ms"),
		row("reading one entry", atMost(120), long.readMs, short.readMs, " ms"),
	}
}

// grow appends the file some times, which brings the log to length.
func (b *bench) grow(ctx context.Context, c *trial.Cluster, appends, length int) (costs logCosts, err error) {
	for range appends {
		took, err := b.appendFile(ctx, c)
		if err != nil {
			return costs, err
		}
		costs.perSecond = float64(b.LogEntries/growth) / took.Seconds()
	}
	_, peakBytes, err := c.Cost(ctx)
	if costs.peakMiB = float64(peakBytes) / (1 << 20); err != nil {
		return costs, err
	}
	costs.restartMs, err = medianMs(restarts, func() (time.Duration, error) {
		err := c.Restart(ctx)
		return c.Startup, err
	})
	if err != nil {
		return costs, err
	}
	if err := checkLength(ctx, c, length); err != nil {
		return costs, err
	}
	costs.readMs, err = timeReads(ctx, c, length)
	return costs, err
}

// timeReads reads and verifies single entries from anywhere in the log.
func timeReads(ctx context.Context, c *trial.Cluster, length int) (float64, error) {
	log, err := client.Open(clientFile(c, config.ClientFile))
	if err != nil {
		return 0, err
	}
	defer log.Close()
	return medianMs(reads, func() (time.Duration, error) {
		began := time.Now()
		_, err := log.Receipt(ctx, rand.Uint64N(uint64(length)))
		return time.Since(began), err
	})
}

func medianMs(count int, measure func() (time.Duration, error)) (_ float64, err error) {
	took := make([]time.Duration, count)
	for i := range took {
		if took[i], err = measure(); err != nil {
			return 0, err
		}
	}
	return inMillis(median(took)), nil
}
