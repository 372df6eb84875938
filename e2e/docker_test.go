//go:build linux && docker

package e2e

import (
	"context"
	"fmt"
	"net/netip"
	"os"
	"os/exec"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"
)

// A stack is the cluster of deploy/compose.yaml, under a name of the test's own.
type stack struct {
	*shell
	name string
}

func startStack(t *testing.T) *stack {
	s := &stack{newShell(t), fmt.Sprint("carousel-test-", os.Getpid())}
	t.Setenv("COMPOSE_PROJECT_NAME", s.name)
	t.Setenv("CAROUSEL_IMAGE", s.name)
	t.Cleanup(func() {
		if t.Failed() {
			t.Log(s.must(s.compose("logs", "--tail", "15")))
		}
		s.must(s.compose("--profile", "client", "down", "--volumes", "--remove-orphans", "--timeout", "1"))
		s.docker("rmi", s.name)
	})
	s.must(exec.Command("../deploy/up"))
	return s
}

func (s *stack) must(command *exec.Cmd) string {
	s.t.Helper()
	out, err := output(command)
	check(s.t, err)
	return out
}

func (s *stack) docker(args ...string) string {
	s.t.Helper()
	return strings.TrimSpace(s.must(exec.Command("docker", args...)))
}

func (s *stack) compose(args ...string) *exec.Cmd {
	args = append([]string{"-f", "../deploy/compose.yaml"}, args...)
	if exec.Command("docker", "compose", "version").Run() == nil {
		return exec.Command("docker", append([]string{"compose"}, args...)...)
	}
	return exec.Command("docker-compose", args...)
}

func (s *stack) client(args ...string) *exec.Cmd {
	return s.compose(append([]string{"run", "--rm", "-T", "client"}, args...)...)
}

func (s *stack) container(id int) string {
	return s.docker("ps", "--all", "--quiet", "--filter", "label=com.docker.compose.project="+s.name,
		"--filter", fmt.Sprint("label=com.docker.compose.service=replica-", id))
}

func (s *stack) address(container string) netip.Addr {
	return netip.MustParseAddr(s.docker("inspect", "--format", "{{range .NetworkSettings.Networks}}{{.IPAddress}}{{end}}", container))
}

// feed sends numbered lines until ctx ends, and counts them.
func feed(ctx context.Context, writer *job, sent *atomic.Int64) {
	defer writer.input.Close()
	for ; ctx.Err() == nil; time.Sleep(loadPause) {
		if _, err := fmt.Fprintln(writer.input, sent.Load()); err != nil {
			return
		}
		sent.Add(1)
	}
}

func TestComposeLosesNothing(t *testing.T) {
	s := startStack(t)
	var containers []string
	for id := range 6 {
		containers = append(containers, s.container(id))
	}
	equal(t, s.docker("inspect", "--format", "{{.Config.User}}", containers[0]), "65532:65532")
	writer := s.launch(s.client("append", "--timeout", patience.String()))
	ctx, stop := context.WithCancel(t.Context())
	defer stop()
	var sent atomic.Int64
	go feed(ctx, writer, &sent)
	advance := func() { writer.await(fmt.Sprintf("\n%d\n", sent.Load()+20)) }
	advance()

	s.docker("kill", containers[0])
	advance()
	s.docker("start", containers[0])

	network := s.name + "_default"
	s.docker("network", "disconnect", network, containers[1])
	advance()
	s.docker("network", "connect", "--alias", "replica-1", network, containers[1])

	for _, container := range containers {
		s.docker("stop", container)
		equal(t, s.docker("inspect", "--format", "{{.State.ExitCode}}", container), "0")
		advance()
		s.docker("start", container)
	}

	s.changeEveryAddress(containers)
	advance()

	stop()
	printed := writer.wait()
	// Each entry is its own number, so the log reads as the indexes do.
	want := indexes(0, int(sent.Load()))
	equal(t, printed, want)
	for id := range 6 {
		eventually(t, fmt.Sprint("replica ", id, " holds the log"), func() bool { return s.must(s.client("read", "--replica", fmt.Sprint(id))) == want })
	}
}

// changeEveryAddress relies on Docker's giving a container the lowest address that is free.
func (s *stack) changeEveryAddress(containers []string) {
	old := map[string]netip.Addr{}
	for _, container := range containers {
		old[container] = s.address(container)
	}
	order := slices.SortedFunc(slices.Values(containers), func(a, b string) int { return old[a].Compare(old[b]) })
	s.docker(append([]string{"kill"}, order...)...)
	for _, container := range slices.Concat(order[3:], order[:3]) {
		if s.docker("start", container); s.address(container) == old[container] {
			s.t.Fatalf("a replica has kept the address %s", old[container])
		}
	}
}
