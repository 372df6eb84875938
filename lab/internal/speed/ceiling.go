package speed

import (
	"bufio"
	"bytes"
	"context"
	cryptorand "crypto/rand"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"time"

	"github.com/carousel-log/carousel/internal/settings/config"
	"github.com/carousel-log/carousel/lab/internal/host"
	"github.com/carousel-log/carousel/lab/internal/trial"
)

// maxStoredBytes bounds what all the replicas together keep of one file.
const maxStoredBytes = 6 << 30

func (b *bench) ceilings() []benchmark {
	return []benchmark{
		b.ceilingOf("", "carousel", b.Small, 70), b.ceilingOf("", "carousel", b.Medium, 70), b.ceilingOf("", "carousel", b.Large, 55),
		b.ceilingOf("third-", third, b.Medium, 55),
	}
}

func (b *bench) ceilingOf(prefix, name string, replicas int, target float64) benchmark {
	return benchmark{fmt.Sprint("ceiling-", prefix, replicas), func(ctx context.Context) []Row {
		share := Row{What: fmt.Sprintf("`carousel append` of a file against the machine's ceiling, at %d", replicas), Unit: percent, Target: atLeast(target)}
		if name == third {
			share.What += ", tolerating a third"
		}
		m, err := b.againstCeiling(ctx, name, replicas)
		perSecond := float64(m.entries) / m.took.Seconds()
		detail := fmt.Sprintf("%s against %s; %s entries", rate(perSecond), rate(m.ceiling), number(float64(m.entries)))
		rows := []Row{share.is(100*perSecond/m.ceiling, detail, err)}
		if replicas == b.Large {
			memory := Row{What: fmt.Sprintf("the most memory that any of those %d replicas held", replicas), Unit: mebibytes, Target: atMost(48)}
			rows = append(rows, memory.is(float64(m.peakBytes)/(1<<20), "resident, from its start", err))
		}
		return rows
	}}
}

// A ceilingRun is the ceiling, in entries a second, and the append that followed it.
type ceilingRun struct {
	ceiling   float64
	entries   int
	took      time.Duration
	peakBytes uint64
}

// againstCeiling appends a file that would take the whole duration at half of the ceiling.
func (b *bench) againstCeiling(ctx context.Context, name string, replicas int) (m ceilingRun, err error) {
	if m.ceiling, err = b.ceiling(ctx, replicas); err != nil {
		return m, err
	}
	m.entries = max(1, min(int(m.ceiling/2*b.Duration.Seconds()), maxStoredBytes/entryBytes/replicas))
	err = b.withSystem(ctx, name, replicas, true, func(ctx context.Context, c *trial.Cluster) (err error) {
		if err := errors.Join(writeEntries(clientFile(c, entriesFile), m.entries), touchPages(host.Tmpfs(), replicas, m.entries)); err != nil {
			return err
		}
		if m.took, err = b.appendFile(ctx, c); err != nil {
			return err
		}
		if _, m.peakBytes, err = c.Cost(ctx); err != nil {
			return err
		}
		return checkLength(ctx, c, m.entries)
	})
	return m, err
}

// ceiling runs in processes of its own, so that what this one holds plays no part.
func (b *bench) ceiling(ctx context.Context, replicas int) (float64, error) {
	program, err := os.Executable()
	if err != nil {
		return 0, err
	}
	command := exec.CommandContext(ctx, program, "ceiling", "--replicas", strconv.Itoa(replicas),
		"--duration", (b.Duration / 2).String(), "--warm-up", (b.Duration / 5).String())
	command.Stderr = b.log
	output, err := command.Output()
	if err != nil {
		return 0, fmt.Errorf("the ceiling: %w", err)
	}
	ceiling, err := strconv.ParseFloat(strings.TrimSpace(string(output)), 64)
	if err != nil || !(ceiling > 0) {
		return 0, fmt.Errorf("the ceiling is %q entries a second; try a longer --duration", bytes.TrimSpace(output))
	}
	return ceiling, nil
}

func clientFile(c *trial.Cluster, name string) string {
	return filepath.Join(c.Targets[0].Command.Dir, name)
}

const entriesFile = "entries"

// writeEntries makes a file of random lines.
func writeEntries(path string, entries int) error {
	file, err := os.Create(path)
	if err != nil {
		return err
	}
	var seed [32]byte
	cryptorand.Read(seed[:])
	random, out, line := rand.NewChaCha8(seed), bufio.NewWriterSize(file, 1<<20), make([]byte, entryBytes+1)
	for number := range entries {
		_, _ = random.Read(line) // It cannot fail.
		for i, value := range line {
			// The first bytes must not look like UTF-16, which append refuses.
			if value == '\n' || value == '\r' || number == 0 {
				line[i] = 'a' + value%26
			}
		}
		line[entryBytes] = '\n'
		_, _ = out.Write(line) // Flush reports it.
	}
	return errors.Join(out.Flush(), file.Close())
}

// appendFile times the whole command, from its start to its exit.
func (b *bench) appendFile(ctx context.Context, c *trial.Cluster) (time.Duration, error) {
	program, err := b.program()
	if err != nil {
		return 0, err
	}
	arguments := []string{program, "append", "--config", clientFile(c, config.ClientFile), clientFile(c, entriesFile)}
	state, err := c.Site.Clients[0].Run(ctx, host.Command{Arguments: arguments, Quiet: true})
	return state.Elapsed, err
}

func checkLength(ctx context.Context, c *trial.Cluster, entries int) error {
	_, err := c.Verify(ctx, trial.Count{Acknowledged: int64(entries)})
	return err
}
