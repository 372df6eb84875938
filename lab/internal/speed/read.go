package speed

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"time"

	"github.com/carousel-log/carousel/internal/settings/config"
	"github.com/carousel-log/carousel/lab/internal/host"
)

// readEntries is the length of the log that is read, for each second of a usual run.
const readEntries = 200_000

// reads has each program read from a cluster of its own. Both clusters are up, and the reads take turns.
func (b *bench) reads() []benchmark {
	if b.Baseline == "" {
		return nil
	}
	return []benchmark{{baselineName + "-read", func(ctx context.Context) []Row {
		entries := max(1, int(readEntries*b.Duration.Seconds()))
		ours, theirs, err := b.readBesideBaseline(ctx, entries)
		speed := func(d time.Duration) string { return rate(float64(entries) / d.Seconds()) }
		row := Row{What: fmt.Sprintf("`carousel read` of the whole log against the baseline, at %d", b.Small), Unit: times, Target: atLeast(2)}
		return []Row{row.is(theirs.Seconds()/ours.Seconds(), fmt.Sprintf("%s against %s; %s entries", speed(ours), speed(theirs), number(float64(entries))), err)}
	}}}
}

func (b *bench) readBesideBaseline(ctx context.Context, entries int) (ours, theirs time.Duration, err error) {
	programs, err := b.bothPrograms()
	if err != nil {
		return 0, 0, err
	}
	dir, err := os.MkdirTemp(host.Tmpfs(), "carousel-lab-")
	if err != nil {
		return 0, 0, err
	}
	defer os.RemoveAll(dir)
	file := filepath.Join(dir, entriesFile)
	if err := writeEntries(file, entries); err != nil {
		return 0, 0, err
	}
	want, err := checksumOf(file)
	if err != nil {
		return 0, 0, err
	}
	var clusters [2]*devCluster
	for i, program := range programs {
		if clusters[i], err = b.filledCluster(ctx, program, filepath.Join(dir, fmt.Sprint("cluster-", i)), file, entries); err != nil {
			return 0, 0, err
		}
		defer clusters[i].stop() //nolint:errcheck // The reads have shown whether it worked.
	}
	own, other, err := b.inTurns(programs, "the client's CPU", func(which int) (appendCost, error) { return clusters[which].read(ctx, want) })
	return own.elapsed, other.elapsed, err
}

func (b *bench) filledCluster(ctx context.Context, program, dir, file string, entries int) (*devCluster, error) {
	c, err := startDev(ctx, program, dir, b.Small, b.Patience)
	if err != nil {
		return nil, err
	}
	if _, err := c.append(ctx, file, entries); err != nil {
		_, stopErr := c.stop()
		return nil, errors.Join(err, stopErr)
	}
	return c, nil
}

// read times the command from its start to its exit, and checks what it printed into a pipe.
func (c *devCluster) read(ctx context.Context, want uint32) (appendCost, error) {
	var stderr bytes.Buffer
	printed := crc32.NewIEEE()
	command := exec.CommandContext(ctx, c.program, "read", "--config", filepath.Join(c.dir, config.ClientFile))
	command.Stdout, command.Stderr = printed, &stderr
	began := time.Now()
	if err := command.Run(); err != nil {
		return appendCost{}, fmt.Errorf("carousel read: %w: %s", err, bytes.TrimSpace(stderr.Bytes()))
	} else if printed.Sum32() != want {
		return appendCost{}, errors.New("carousel read did not print the file that was appended")
	}
	return appendCost{time.Since(began), cpuTime(command)}, nil
}

func checksumOf(path string) (uint32, error) {
	file, err := os.Open(path)
	if err != nil {
		return 0, err
	}
	defer file.Close()
	sum := crc32.NewIEEE()
	_, err = io.Copy(sum, file)
	return sum.Sum32(), err
}
