// Package host runs processes on the machines of a study. Every machine, be it
// this one, a network namespace or the far end of SSH, runs an agent that takes
// calls on its standard input. When that input closes, for whatever reason, the
// agent kills what it started and deletes what it wrote.
package host

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"net/rpc"
	"os"
	"os/exec"
	"strings"
	"sync"
	"syscall"
	"time"
)

const (
	// AgentArgument makes the lab's program run as an agent.
	AgentArgument = "agent"
	// Greeting is the line that a bootstrap script prints once it has read its upload.
	Greeting = "carousel-lab uploaded"

	exitTimeout = 30 * time.Second
)

// Identity is how the study knows a host.
type Identity struct {
	Name string
	// Address is the IP address on which the host's replicas listen.
	Address string
	Region  string
}

// Host is a connection to one agent.
type Host struct {
	Identity
	remote bool
	agent  *exec.Cmd
	stderr Tail
	calls  *rpc.Client
	input  io.Closer
	exited chan struct{}

	installing sync.Mutex
	installed  map[string]string
}

// Local starts an agent on this machine, which keeps its files under dataDir.
// The attributes may give it namespaces of its own.
func Local(ctx context.Context, identity Identity, dataDir string, attributes syscall.SysProcAttr) (*Host, error) {
	self, err := os.Executable()
	if err != nil {
		return nil, err
	}
	agent := exec.Command(self, AgentArgument)
	agent.SysProcAttr = &attributes
	return connect(ctx, identity, dataDir, agent, nil)
}

// Remote runs a command that reaches another machine, reads program from its
// input, prints Greeting, and then runs that program as an agent.
func Remote(ctx context.Context, identity Identity, dataDir string, command *exec.Cmd, program io.Reader) (*Host, error) {
	command.SysProcAttr = &syscall.SysProcAttr{}
	return connect(ctx, identity, dataDir, command, program)
}

func connect(ctx context.Context, identity Identity, dataDir string, agent *exec.Cmd, upload io.Reader) (*Host, error) {
	h := &Host{Identity: identity, remote: upload != nil, agent: agent, exited: make(chan struct{}), installed: map[string]string{}}
	input, output, err := h.launch()
	if err != nil {
		return nil, fmt.Errorf("host %q: %w", h.Name, err)
	}
	stop := context.AfterFunc(ctx, func() { _ = agent.Process.Signal(syscall.SIGTERM) })
	defer stop()
	if h.remote {
		err = bootstrap(input, output, upload)
	}
	h.calls = rpc.NewClient(pipes{output, input})
	if err != nil {
		err = h.lost(ctx)
	} else {
		_, err = prepareCall.Call(ctx, h, dataDir)
	}
	if err != nil {
		h.Close()
		return nil, err
	}
	return h, nil
}

func (h *Host) launch() (io.WriteCloser, *bufio.Reader, error) {
	// Ctrl-C must reach the lab alone, which then ends its agents in order.
	h.agent.SysProcAttr.Setpgid = true
	h.agent.WaitDelay = time.Second
	output, agentOutput := io.Pipe()
	h.agent.Stdout, h.agent.Stderr = agentOutput, &h.stderr
	input, err := h.agent.StdinPipe()
	if err != nil {
		return nil, nil, err
	}
	if err := h.agent.Start(); err != nil {
		return nil, nil, err
	}
	h.input = input
	go func() {
		if err := h.agent.Wait(); err != nil {
			fmt.Fprint(&h.stderr, " ", err)
		}
		agentOutput.Close()
		close(h.exited)
	}()
	return input, bufio.NewReader(output), nil
}

// bootstrap passes over whatever a login script prints before the greeting.
func bootstrap(input io.Writer, output *bufio.Reader, program io.Reader) error {
	go func() { _, _ = io.Copy(input, program) }() // A failure shows as a missing greeting.
	for {
		line, err := output.ReadString('\n')
		if err != nil || strings.HasSuffix(line, Greeting+"\n") {
			return err
		}
	}
}

// Remote reports whether the host is another machine.
func (h *Host) Remote() bool { return h.remote }

// Pid is the process that runs the agent, or that reaches it.
func (h *Host) Pid() int { return h.agent.Process.Pid }

// Close returns once the agent has cleaned up and exited.
func (h *Host) Close() {
	h.input.Close()
	select {
	case <-h.exited:
	case <-time.After(exitTimeout):
		_ = h.agent.Process.Kill()
	}
}

// lost explains a broken connection by the agent's last words.
func (h *Host) lost(ctx context.Context) error {
	h.Close()
	if ctx.Err() != nil {
		return context.Cause(ctx)
	}
	return fmt.Errorf("host %q is out of reach: %s", h.Name, h.stderr.String())
}

// Method names a call that an agent serves, and fixes its types.
type Method[Arguments, Reply any] string

// None stands for no arguments or no reply.
type None struct{}

// Call runs the method on a host.
func (m Method[Arguments, Reply]) Call(ctx context.Context, h *Host, arguments Arguments) (Reply, error) {
	var reply, nothing Reply
	answered := make(chan error, 1)
	go func() { answered <- h.calls.Call(string(m), arguments, &reply) }()
	select {
	case <-ctx.Done():
		return nothing, context.Cause(ctx)
	case err := <-answered:
		if err != nil && !errors.As(err, new(rpc.ServerError)) {
			return nothing, errors.Join(h.lost(ctx), err)
		}
		return reply, err
	}
}

type pipes struct {
	io.Reader
	io.WriteCloser
}
