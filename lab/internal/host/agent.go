package host

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"net"
	"net/rpc"
	"os"
	"os/signal"
	"path/filepath"
	"strconv"
	"sync"
	"syscall"
)

const (
	prepareCall Method[string, None] = "Machine.Prepare"
	portsCall   Method[string, int]  = "Machine.Ports"
	// ResetCall kills a host's processes and deletes their files.
	ResetCall Method[None, None] = "Machine.Reset"

	// PortsPerReplica is the length of the run that Ports finds.
	PortsPerReplica = 4
	// Ports lie below the range from which kernels pick a connection's own port.
	firstPort, portCount = 10000, 7000
)

// Service is a set of calls, in the form that net/rpc asks for.
type Service interface {
	// Name is what comes before the dot in the service's methods.
	Name() string
	// Stop ends all that the service has started.
	Stop()
}

// Serve is an agent's main function. It returns, having cleaned up, when
// standard input closes or a signal asks it to.
func Serve(ctx context.Context, services ...Service) error {
	ctx, stop := signal.NotifyContext(ctx, syscall.SIGINT, syscall.SIGTERM, syscall.SIGHUP)
	defer stop()
	// A reply to a lab that has gone must not end the agent before it cleans up.
	signal.Notify(make(chan os.Signal, 1), syscall.SIGPIPE)
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	server := rpc.NewServer()
	for _, service := range append([]Service{&machine{nextPort: rand.IntN(portCount)}}, services...) {
		if err := server.RegisterName(service.Name(), service); err != nil {
			return err
		}
		defer service.Stop()
	}
	// The server would wait for running calls at the end of input, so watch for that here.
	requests, input := io.Pipe()
	go func() {
		_, _ = io.Copy(input, os.Stdin)
		cancel()
	}()
	go server.ServeConn(pipes{requests, os.Stdout})
	<-ctx.Done()
	return nil
}

// machine serves the calls about files and processes.
type machine struct {
	mutex sync.Mutex
	// dataDir holds a directory for each process; programDir holds uploads, apart
	// because a tmpfs may forbid running them. Both are empty strings after Stop.
	dataDir, programDir string
	processes           []*process
	nextPort            int
}

var errStopped = errors.New("the agent has stopped")

func (*machine) Name() string { return "Machine" }

// Tmpfs returns a directory in memory, or an empty string if this machine has none.
func Tmpfs() string {
	if info, err := os.Stat("/dev/shm"); err == nil && info.IsDir() {
		return "/dev/shm"
	}
	return ""
}

func (m *machine) Prepare(parent string, _ *None) (err error) {
	m.mutex.Lock()
	defer m.mutex.Unlock()
	if parent = cmp.Or(parent, Tmpfs()); parent != "" {
		if parent, err = filepath.Abs(parent); err != nil {
			return err
		}
	}
	if m.dataDir, err = os.MkdirTemp(parent, "carousel-lab-"); err != nil {
		return fmt.Errorf("making the data directory: %w", err)
	}
	return nil
}

func (m *machine) Reset(None, *None) error {
	m.mutex.Lock()
	defer m.mutex.Unlock()
	m.killAll()
	if err := os.RemoveAll(m.dataDir); err != nil {
		return err
	}
	return os.Mkdir(m.dataDir, 0o700)
}

func (m *machine) Stop() {
	m.mutex.Lock()
	defer m.mutex.Unlock()
	m.killAll()
	if err := errors.Join(os.RemoveAll(m.dataDir), os.RemoveAll(m.programDir)); err != nil {
		fmt.Fprintln(os.Stderr, err)
	}
	m.dataDir, m.programDir = "", ""
}

// Ports returns the first of PortsPerReplica free ports in a row on the host's address.
func (h *Host) Ports(ctx context.Context) (int, error) { return portsCall.Call(ctx, h, h.Address) }

func (m *machine) Ports(address string, first *int) (err error) {
	m.mutex.Lock()
	defer m.mutex.Unlock()
	for range portCount / PortsPerReplica {
		m.nextPort = (m.nextPort + PortsPerReplica) % portCount
		*first = firstPort + m.nextPort
		if err = tryPorts(address, *first); !errors.Is(err, syscall.EADDRINUSE) {
			break
		}
	}
	return err
}

func tryPorts(address string, first int) error {
	for port := first; port < first+PortsPerReplica; port++ {
		listener, err := net.Listen("tcp", net.JoinHostPort(address, strconv.Itoa(port)))
		if err != nil {
			return err
		}
		listener.Close()
	}
	return nil
}
