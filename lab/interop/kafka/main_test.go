//go:build interop

// Package kafka_test runs other people's Kafka clients against real gateways and replicas.
package kafka_test

import (
	"bufio"
	"context"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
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
	dir, err := os.MkdirTemp("", "carousel-kafka-")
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

func bounded(t testing.TB) context.Context {
	ctx, cancel := context.WithTimeout(t.Context(), patience)
	t.Cleanup(cancel)
	return ctx
}

// run returns what a program prints, given its input.
func run(t testing.TB, input, program string, arguments ...string) string {
	t.Helper()
	command, complaints := exec.CommandContext(bounded(t), program, arguments...), new(strings.Builder)
	command.Stdin, command.Stderr = strings.NewReader(input), complaints
	output, err := command.Output()
	require.NoError(t, err, "%s %v: %s", program, arguments, complaints)
	return string(output)
}

// A cluster is a process for each replica.
type cluster struct {
	t        testing.TB
	dir      string
	replicas []*localcluster.Process
	// The gateways' ports are reserved as if for more replicas.
	nextPort int
}

func startCluster(t testing.TB, replicas int) *cluster {
	return startClusterWith(t, replicas, func(*config.Settings) {})
}

func startClusterWith(t testing.TB, replicas int, adjust func(*config.Settings)) *cluster {
	const gateways = 3
	settings := config.DefaultSettings()
	adjust(&settings)
	port, release, err := localcluster.ReservePorts(replicas + gateways)
	require.NoError(t, err)
	t.Cleanup(release)
	c := &cluster{t, t.TempDir(), make([]*localcluster.Process, replicas), port + replicas*localcluster.PortsPerReplica}
	_, err = localcluster.Create(c.dir, localcluster.Options{Replicas: replicas, Port: port, Settings: settings})
	require.NoError(t, err)
	for id := range replicas {
		c.start(id)
		t.Cleanup(func() { c.kill(id) })
	}
	c.carousel("status", "--wait", "60s")
	return c
}

func (c *cluster) start(id int) {
	var err error
	c.replicas[id], err = localcluster.Start(executable, localcluster.ReplicaDir(c.dir, members.ID(id)))
	require.NoError(c.t, err)
}

func (c *cluster) kill(id int) {
	c.replicas[id].Signal(syscall.SIGKILL)
	<-c.replicas[id].Done()
}

func (c *cluster) config() string { return filepath.Join(c.dir, "client.toml") }

func (c *cluster) carousel(arguments ...string) string {
	c.t.Helper()
	return run(c.t, "", executable, append(arguments, "--config", c.config())...)
}

// A gateway is a process that keeps its address through restarts.
type gateway struct {
	cluster      *cluster
	dir, address string
	command      *exec.Cmd
}

func (c *cluster) newGateway() *gateway {
	g := &gateway{cluster: c, dir: c.t.TempDir(), address: fmt.Sprint("127.0.0.1:", c.nextPort)}
	c.nextPort += localcluster.PortsPerReplica
	return g
}

func (c *cluster) startGateway() *gateway {
	g := c.newGateway()
	g.start()
	return g
}

// start returns once the gateway listens.
func (g *gateway) start() {
	t := g.cluster.t
	g.command = exec.Command(executable, "gateway", "--dir", g.dir, "--kafka", g.address, "--config", g.cluster.config())
	g.command.Stderr = t.Output()
	output, err := g.command.StdoutPipe()
	require.NoError(t, err)
	require.NoError(t, g.command.Start())
	t.Cleanup(g.kill)
	line, _ := bufio.NewReader(output).ReadString('\n')
	require.Equal(t, "kafka://"+g.address+"\n", line)
}

func (g *gateway) kill() {
	_ = g.command.Process.Kill() // It may have ended.
	_ = g.command.Wait()
}

func (g *gateway) stop() {
	require.NoError(g.cluster.t, g.command.Process.Signal(syscall.SIGTERM))
	require.NoError(g.cluster.t, g.command.Wait())
}
