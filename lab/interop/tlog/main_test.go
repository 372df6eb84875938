//go:build interop

// Package tlog_test audits real gateways and replicas with other people's transparency tools.
package tlog_test

import (
	"bufio"
	"context"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/carousel-log/carousel/internal/cli/localcluster"
	members "github.com/carousel-log/carousel/internal/log/cluster"
	"github.com/carousel-log/carousel/internal/settings/config"
)

// patience bounds each wait.
const patience = 90 * time.Second

var executable string

func TestMain(m *testing.M) { os.Exit(buildAndRun(m)) }

func buildAndRun(m *testing.M) int {
	dir, err := os.MkdirTemp("", "carousel-tlog-")
	if err != nil {
		panic(err)
	}
	defer os.RemoveAll(dir)
	executable = filepath.Join(dir, "carousel")
	if output, err := exec.Command("go", "build", "-o", executable, "github.com/carousel-log/carousel/cmd/carousel").CombinedOutput(); err != nil {
		panic(string(output))
	}
	return m.Run()
}

func bounded(t *testing.T) context.Context {
	ctx, cancel := context.WithTimeout(t.Context(), patience)
	t.Cleanup(cancel)
	return ctx
}

// A cluster is a process for each replica.
type cluster struct {
	t   *testing.T
	dir string
}

// create leaves room for one more replica.
func create(t *testing.T, o localcluster.Options) *cluster {
	port, release, err := localcluster.ReservePorts(o.Replicas + 1)
	require.NoError(t, err)
	t.Cleanup(release)
	c := &cluster{t, t.TempDir()}
	o.Port = port
	_, err = localcluster.Create(c.dir, o)
	require.NoError(t, err)
	return c
}

// start returns once the cluster can commit.
func (c *cluster) start(ids ...members.ID) (stop func()) {
	var processes []*localcluster.Process
	stop = sync.OnceFunc(func() {
		for _, process := range processes {
			process.Signal(syscall.SIGKILL)
			<-process.Done()
		}
	})
	c.t.Cleanup(stop)
	for _, id := range ids {
		process, err := localcluster.Start(executable, localcluster.ReplicaDir(c.dir, id))
		require.NoError(c.t, err)
		processes = append(processes, process)
	}
	c.run("", "status", "--wait", "60s")
	return stop
}

func (c *cluster) command(input string, arguments ...string) *exec.Cmd {
	command := exec.CommandContext(c.t.Context(), executable, arguments...)
	command.Env = append(os.Environ(), "CAROUSEL_CONFIG="+filepath.Join(c.dir, config.ClientFile))
	command.Stdin, command.Stderr = strings.NewReader(input), c.t.Output()
	return command
}

func (c *cluster) run(input string, arguments ...string) string {
	c.t.Helper()
	output, err := c.command(input, arguments...).Output()
	require.NoError(c.t, err, "%v", arguments)
	return string(output)
}

func lines(word string, count int) string {
	var text strings.Builder
	for i := range count {
		fmt.Fprintln(&text, word, i)
	}
	return text.String()
}

// load appends, a thousand entries at a time, until it is stopped or has added 200,000.
func (c *cluster) load() (stop func()) {
	ctx, cancel := context.WithCancel(c.t.Context())
	var loader sync.WaitGroup
	loader.Go(func() {
		for range 200 {
			if err := c.command(lines("load", 1000), "append").Run(); err != nil && ctx.Err() == nil {
				c.t.Error("an append failed:", err)
			}
			select {
			case <-time.After(100 * time.Millisecond):
			case <-ctx.Done():
				return
			}
		}
	})
	stop = func() {
		cancel()
		loader.Wait()
	}
	c.t.Cleanup(stop)
	return stop
}

// gateway returns the URL of a new process.
func (c *cluster) gateway(dir string) string {
	command := c.command("", "gateway", "--dir", dir, "--http", "127.0.0.1:0")
	output, err := command.StdoutPipe()
	require.NoError(c.t, err)
	require.NoError(c.t, command.Start())
	c.t.Cleanup(func() { _ = command.Wait() }) // The test's end kills it.
	line, err := bufio.NewReader(output).ReadString('\n')
	require.NoError(c.t, err)
	return strings.TrimSpace(line)
}
