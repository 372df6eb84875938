package speed

import (
	"bufio"
	"bytes"
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"time"

	"github.com/carousel-log/carousel/internal/cli/localcluster"
	"github.com/carousel-log/carousel/internal/log/cluster"
	"github.com/carousel-log/carousel/internal/settings/config"
)

// A devCluster is a running "carousel dev". It is reached through commands alone, so it may be of any release.
type devCluster struct {
	program, dir string
	command      *exec.Cmd
	stderr       bytes.Buffer
	releasePorts func()
	addresses    []localcluster.Addresses // if it serves profiles
}

func startDev(ctx context.Context, program, dir string, replicas int, patience time.Duration) (*devCluster, error) {
	port, release, err := localcluster.ReservePorts(replicas)
	if err != nil {
		return nil, err
	}
	return (&devCluster{program: program, dir: dir, releasePorts: release}).start(ctx, replicas, port, patience)
}

// startProfiledDev is startDev for this release, with replicas that serve their profiles.
func startProfiledDev(ctx context.Context, program, dir string, replicas int, patience time.Duration) (*devCluster, error) {
	port, release, err := localcluster.ReservePorts(replicas)
	if err != nil {
		return nil, err
	}
	c, settings := &devCluster{program: program, dir: dir, releasePorts: release}, config.DefaultSettings()
	settings.Pprof = true
	if c.addresses, err = localcluster.Loopback(port, replicas); err == nil {
		_, err = localcluster.Create(dir, localcluster.Options{Protocol: cluster.ProtocolRing, Addresses: c.addresses, Settings: settings})
	}
	if err != nil {
		release()
		return nil, err
	}
	return c.start(ctx, replicas, port, patience)
}

func (c *devCluster) start(ctx context.Context, replicas, port int, patience time.Duration) (*devCluster, error) {
	c.command = exec.CommandContext(ctx, c.program, "dev", "--dir", c.dir, "--replicas", strconv.Itoa(replicas), "--port", strconv.Itoa(port))
	c.command.Stderr, c.command.Cancel, c.command.WaitDelay = &c.stderr, c.interrupt, patience
	stdout, err := c.command.StdoutPipe()
	if err == nil {
		err = c.command.Start()
	}
	if err != nil {
		c.releasePorts()
		return nil, err
	}
	defer time.AfterFunc(patience, func() { _ = c.interrupt() }).Stop() // It fails only if dev has ended.
	for lines := bufio.NewScanner(stdout); lines.Scan(); {
		if strings.HasPrefix(lines.Text(), "Ready.") {
			return c, nil
		}
	}
	_, err = c.stop()
	return nil, errors.Join(fmt.Errorf("carousel dev ended, or was not ready within %s", patience), err)
}

func (c *devCluster) interrupt() error { return c.command.Process.Signal(os.Interrupt) }

// stop deletes the cluster, and returns the CPU time that its replicas used.
func (c *devCluster) stop() (cpu time.Duration, err error) {
	defer c.releasePorts()
	_ = c.interrupt() // If dev has ended, Wait says why.
	if err = c.command.Wait(); err != nil {
		err = fmt.Errorf("carousel dev: %w: %s", err, bytes.TrimSpace(c.stderr.Bytes()))
	}
	return cpuTime(c.command), errors.Join(err, os.RemoveAll(c.dir))
}

// cpuTime includes the children that an ended command waited for.
func cpuTime(command *exec.Cmd) time.Duration {
	if command.ProcessState == nil {
		return 0
	}
	return command.ProcessState.UserTime() + command.ProcessState.SystemTime()
}

// append times the command from its start to its exit, and checks that it printed each entry's index.
func (c *devCluster) append(ctx context.Context, file string, entries int) (appendCost, error) {
	indexes, err := os.Create(filepath.Join(c.dir, "indexes"))
	if err != nil {
		return appendCost{}, err
	}
	defer indexes.Close()
	var stderr bytes.Buffer
	command := exec.CommandContext(ctx, c.program, "append", "--config", filepath.Join(c.dir, config.ClientFile), file)
	command.Stdout, command.Stderr = indexes, &stderr
	began := time.Now()
	if err := command.Run(); err != nil {
		return appendCost{}, fmt.Errorf("carousel append: %w: %s", err, bytes.TrimSpace(stderr.Bytes()))
	}
	cost := appendCost{time.Since(began), cpuTime(command)}
	printed, err := os.ReadFile(indexes.Name())
	if count := bytes.Count(printed, []byte("\n")); err == nil && count != entries {
		err = fmt.Errorf("carousel append printed %d indexes for %d entries", count, entries)
	}
	return cost, err
}
