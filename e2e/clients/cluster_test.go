//go:build linux

// Package clients measures what many stock clients get from a replica and from a gateway,
// and what they cost it. It has only benchmarks, which start real processes:
//
//	go test ./e2e/clients -bench . -benchtime 1x
package clients

import (
	"bufio"
	"crypto/tls"
	"crypto/x509"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/carousel-log/carousel/internal/cli/localcluster"
	"github.com/carousel-log/carousel/internal/log/cluster"
	"github.com/carousel-log/carousel/internal/settings/access"
	"github.com/carousel-log/carousel/internal/settings/config"
)

const replicas = 6

// A server is a process that serves the API.
type server struct {
	process  *os.Process
	url      string
	security *tls.Config
	dir      string
	tokens   bool
}

// A testbed is a cluster with the default settings, and the program that runs it.
type testbed struct {
	b          *testing.B
	executable string
	dir        string
	first      *server
	processes  []*os.Process
}

func build(b *testing.B) string {
	executable := filepath.Join(b.TempDir(), "carousel")
	output, err := exec.Command("go", "build", "-o", executable, "../../cmd/carousel").CombinedOutput()
	require.NoError(b, err, "%s", output)
	return executable
}

func startCluster(b *testing.B, executable string) *testbed {
	c := &testbed{b: b, executable: executable, dir: filepath.Join(b.TempDir(), "cluster")}
	port, release, err := localcluster.ReservePorts(replicas)
	require.NoError(b, err)
	b.Cleanup(release)
	c.run("init", "--replicas", fmt.Sprint(replicas), "--dir", c.dir, "--port", fmt.Sprint(port))
	for id := range cluster.ID(replicas) {
		dir := localcluster.ReplicaDir(c.dir, id)
		if process := c.start(c.command("serve", "--dir", dir)); id == 0 {
			c.first = c.describe(process, dir)
		}
	}
	c.run("status", "--wait", "60s")
	return c
}

func (c *testbed) describe(process *os.Process, dir string) *server {
	replica, err := config.LoadReplica(dir)
	require.NoError(c.b, err)
	authority, err := os.ReadFile(filepath.Join(c.dir, config.AuthorityFile))
	require.NoError(c.b, err)
	trusted := x509.NewCertPool()
	trusted.AppendCertsFromPEM(authority)
	return &server{process, "https://" + replica.ClientListen, &tls.Config{RootCAs: trusted}, dir, true}
}

func (c *testbed) startGateway() *server {
	command := c.command("gateway", "--dir", c.b.TempDir(), "--http", "127.0.0.1:0")
	output, err := command.StdoutPipe()
	require.NoError(c.b, err)
	process := c.start(command)
	url, err := bufio.NewReader(output).ReadString('\n')
	require.NoError(c.b, err)
	return &server{process: process, url: strings.TrimSpace(url)}
}

func (c *testbed) command(arguments ...string) *exec.Cmd {
	command := exec.Command(c.executable, arguments...)
	command.Env = append(os.Environ(), "CAROUSEL_CONFIG="+filepath.Join(c.dir, config.ClientFile))
	command.SysProcAttr = &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL}
	return command
}

func (c *testbed) run(arguments ...string) {
	output, err := c.command(arguments...).CombinedOutput()
	require.NoError(c.b, err, "%s", output)
}

func (c *testbed) start(command *exec.Cmd) *os.Process {
	require.NoError(c.b, command.Start())
	c.b.Cleanup(func() {
		_ = command.Process.Kill()
		_ = command.Wait()
	})
	c.processes = append(c.processes, command.Process)
	return command.Process
}

// processorTime is what the replicas and the gateway have used together.
func (c *testbed) processorTime() (total time.Duration) {
	const tick = 10 * time.Millisecond
	for _, process := range c.processes {
		stat, err := os.ReadFile(fmt.Sprintf("/proc/%d/stat", process.Pid))
		require.NoError(c.b, err)
		for _, field := range strings.Fields(string(stat))[13:15] {
			ticks, err := strconv.Atoi(field)
			require.NoError(c.b, err)
			total += time.Duration(ticks) * tick
		}
	}
	return total
}

func (s *server) issue(b *testing.B, name string) string {
	if !s.tokens {
		return ""
	}
	token, err := access.Issue(filepath.Join(s.dir, config.TokensFile), name, access.Append)
	require.NoError(b, err)
	return token
}

var peakLine = regexp.MustCompile(`VmHWM:\s*(\d+) kB`)

// peak is the most memory that the process has had, in MiB. It is 0 once the process has ended.
func (s *server) peak() float64 {
	status, _ := os.ReadFile(fmt.Sprintf("/proc/%d/status", s.process.Pid))
	if match := peakLine.FindSubmatch(status); match != nil {
		kib, _ := strconv.ParseFloat(string(match[1]), 64)
		return kib / 1024
	}
	return 0
}
