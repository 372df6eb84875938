package speed

import (
	"bufio"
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
	"github.com/carousel-log/carousel/lab/host"
	"github.com/carousel-log/carousel/lab/system"
	"github.com/carousel-log/carousel/lab/trial"
)

// maxStoredBytes bounds what all the replicas together keep of one file.
const maxStoredBytes = 6 << 30

func (b *bench) ceilings() (all []benchmark) {
	targets := map[int]*Target{b.Small: atLeast(70), b.Medium: atLeast(70), b.Large: atLeast(55)}
	for _, replicas := range []int{b.Small, b.Medium, b.Large} {
		all = append(all, benchmark{fmt.Sprint("ceiling-", replicas), func(ctx context.Context) []Row {
			row := Row{What: fmt.Sprintf("`carousel append` of a file against the machine's ceiling, at %d", replicas), Unit: percent, Target: targets[replicas]}
			return []Row{row.is(b.againstCeiling(ctx, replicas))}
		}})
	}
	return all
}

// againstCeiling appends a file that would take the whole duration at half of the ceiling.
func (b *bench) againstCeiling(ctx context.Context, replicas int) (share float64, detail string, err error) {
	ceiling, err := b.ceiling(ctx, replicas)
	if err != nil {
		return 0, "", err
	}
	entries := max(1, min(int(ceiling/2*b.Duration.Seconds()), maxStoredBytes/entryBytes/replicas))
	var took time.Duration
	err = b.withCarousel(ctx, replicas, true, func(ctx context.Context, c *trial.Cluster) error {
		if err := writeEntries(clientFile(c, entriesFile), entries); err != nil {
			return err
		}
		if took, err = b.appendFile(ctx, c); err != nil {
			return err
		}
		return checkLength(ctx, c, entries)
	})
	perSecond := float64(entries) / took.Seconds()
	return 100 * perSecond / ceiling, fmt.Sprintf("%s against %s; %s entries", rate(perSecond), rate(ceiling), number(float64(entries))), err
}

func (b *bench) ceiling(ctx context.Context, replicas int) (float64, error) {
	if b.Ceiling == "" {
		return 0, errors.New("--ceiling was not given")
	}
	command := exec.CommandContext(ctx, b.Ceiling, "-replicas", strconv.Itoa(replicas), "-duration", (b.Duration / 2).String())
	output, err := command.Output()
	if err != nil {
		return 0, fmt.Errorf("%s: %w", b.Ceiling, err)
	}
	ceiling, err := strconv.ParseFloat(strings.TrimSpace(string(output)), 64)
	if err != nil || !(ceiling > 0) {
		return 0, fmt.Errorf("%s printed %q, not a number of entries a second", b.Ceiling, output)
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
	program, err := system.Carousel(b.Programs["carousel"])
	if err != nil {
		return 0, fmt.Errorf("this needs the carousel command, beside the lab or given by --carousel: %w", err)
	}
	arguments := []string{program, "append", "--config", clientFile(c, config.ClientFile), clientFile(c, entriesFile)}
	state, err := c.Site.Clients[0].Run(ctx, host.Command{Arguments: arguments, Quiet: true})
	return state.Elapsed, err
}

func checkLength(ctx context.Context, c *trial.Cluster, entries int) error {
	_, err := c.Verify(ctx, trial.Count{Acknowledged: int64(entries)})
	return err
}
