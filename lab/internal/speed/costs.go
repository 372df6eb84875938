package speed

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/carousel-log/carousel/internal/base/wait"
	"github.com/carousel-log/carousel/internal/log/wire"
	"github.com/carousel-log/carousel/lab/internal/host"
	"github.com/carousel-log/carousel/lab/internal/study"
	"github.com/carousel-log/carousel/lab/internal/testbed"
	"github.com/carousel-log/carousel/lab/internal/trial"
)

func (b *bench) costs() []benchmark {
	return []benchmark{
		{"lone", b.lone},
		{"long-log", b.longLog},
		{"memory", b.memory},
		{"idle", b.idle},
		{"entries", b.entrySizes},
		{"disk", b.disk},
	}
}

// onDisk refuses a directory that is in memory after all.
func (b *bench) onDisk(ctx context.Context) (study.Settings, error) {
	s := b.loopback()
	s.DataDir = b.DiskDir
	bed, err := testbed.Loopback(ctx, s.DataDir)
	if err != nil {
		return s, err
	}
	defer bed.Close()
	machines, err := study.Hardware(ctx, bed, 1)
	if err == nil && machines[0].Storage != host.Disk {
		err = errors.New("--disk names a tmpfs, not a disk")
	}
	return s, err
}

func (b *bench) loneAppend(ctx context.Context, name string, replicas int) (medianMs float64, err error) {
	s, err := b.onDisk(ctx)
	if err != nil {
		return 0, err
	}
	s.Clients, s.Window, s.Duration, s.WarmUp = 1, 1, b.Duration/2, b.Duration/8
	m, err := b.measure(ctx, s, name, replicas)
	return m.P50Ms, err
}

func (b *bench) lone(ctx context.Context) []Row {
	small, smallErr := b.loneAppend(ctx, "carousel", b.Small)
	ours, ourErr := b.loneAppend(ctx, "carousel", b.Small+1)
	etcd, err := b.loneAppend(ctx, "etcd", b.Small+1)
	return []Row{
		Row{What: fmt.Sprintf("one lone append on disk, median, at %d", b.Small), Unit: millis, Target: atMost(10)}.is(small, "", smallErr),
		Row{What: fmt.Sprintf("the same against etcd, at %d", b.Small+1), Unit: times, Target: atMost(2)}.
			is(ours/etcd, fmt.Sprintf("%s ms against %s ms", number(ours), number(etcd)), cmp.Or(ourErr, err)),
	}
}

func (b *bench) memory(ctx context.Context) []Row {
	m, err := b.peak(ctx, "carousel", b.Large)
	row := Row{What: fmt.Sprintf("the most memory that any of %d replicas held under full load", b.Large), Unit: mebibytes, Target: atMost(48)}
	return []Row{row.is(m.PeakMiB, "at "+rate(m.PerSecond), err)}
}

func (b *bench) idle(ctx context.Context) []Row {
	var startup, before, after time.Duration
	err := b.withCarousel(ctx, b.Large, true, func(ctx context.Context, c *trial.Cluster) (err error) {
		startup = c.Startup
		if err := wait.For(ctx, b.Duration/2); err != nil {
			return err
		}
		if before, _, err = c.Cost(ctx); err != nil {
			return err
		}
		if err := wait.For(ctx, b.Duration); err != nil {
			return err
		}
		after, _, err = c.Cost(ctx)
		return err
	})
	return []Row{
		Row{What: fmt.Sprintf("until %d replicas are ready", b.Large), Unit: seconds, Target: atMost(20)}.is(startup.Seconds(), "with every link up", err),
		Row{What: fmt.Sprintf("%d idle replicas together", b.Large), Unit: cores, Target: atMost(0.25)}.
			is((after-before).Seconds()/b.Duration.Seconds(), fmt.Sprint("over ", b.Duration), err),
	}
}

func (b *bench) entrySizes(ctx context.Context) (rows []Row) {
	for _, size := range []int{16, entryBytes, wire.MaxEntryBytes} {
		s := b.loopback()
		s.EntryBytes, s.Duration = size, b.Duration/2
		m, err := b.measure(ctx, s, "carousel", b.Small)
		row := Row{What: fmt.Sprintf("entries of %s bytes, at %d", number(float64(size)), b.Small), Unit: megabytes}
		rows = append(rows, row.is(m.PerSecond*float64(size)/1e6, rate(m.PerSecond), err))
	}
	return rows
}

func (b *bench) disk(ctx context.Context) []Row {
	row := Row{What: fmt.Sprintf("entries of %d bytes with all %d replicas on one disk", entryBytes, b.Small), Unit: megabytes}
	s, err := b.onDisk(ctx)
	if err != nil {
		return []Row{row.is(0, "", err)}
	}
	m, err := b.measure(ctx, s, "carousel", b.Small)
	written := m.PerSecond * entryBytes / 1e6
	return []Row{row.is(written, fmt.Sprintf("%s; the disk takes %s MB/s of payload", rate(m.PerSecond), number(written*float64(b.Small))), err)}
}
