package host

import (
	"bytes"
	"context"
	"fmt"
	"os"
	"os/exec"
	"syscall"
	"time"
)

const (
	startCall  Method[Command, int]  = "Machine.Start"
	stateCall  Method[int, State]    = "Machine.State"
	waitCall   Method[int, State]    = "Machine.Wait"
	signalCall Method[signals, None] = "Machine.Signal"
)

type signals = struct {
	Process int
	Signal  syscall.Signal
}

// Command describes a process. No shell ever reads it.
type Command struct {
	Arguments []string
	// Dir is the working directory, as Write returned it.
	Dir string
	// Environment is added to the agent's own.
	Environment []string
	Input       []byte
	// Quiet throws standard output away, at no cost to the agent.
	Quiet bool
	// Niceness lowers the process's priority.
	Niceness int
	// Purge, if set, matches files under Dir of which only the newest few are kept.
	Purge string
}

// State is what is known of a process.
type State struct {
	// Exit is empty while the process runs, and then says how it ended.
	Exit   string
	Failed bool
	// Output is the end of standard output and standard error together.
	Output  string
	Elapsed time.Duration
	// CPU and PeakBytes, the most memory ever resident, are known while it runs.
	CPU       time.Duration
	PeakBytes uint64
}

// Process is a process on a host, until the host is reset.
type Process struct {
	host *Host
	id   int
}

// Start starts a process.
func (h *Host) Start(ctx context.Context, command Command) (Process, error) {
	id, err := startCall.Call(ctx, h, command)
	return Process{h, id}, err
}

// Run runs a process to its end. Its failure is an error that holds its output.
func (h *Host) Run(ctx context.Context, command Command) (State, error) {
	started, err := h.Start(ctx, command)
	if err != nil {
		return State{}, err
	}
	state, err := started.Wait(ctx)
	if err == nil && state.Failed {
		err = fmt.Errorf("%s on host %q: %s: %s", command.Arguments[0], h.Name, state.Exit, state.Output)
	}
	return state, err
}

// State looks at the process.
func (p Process) State(ctx context.Context) (State, error) { return stateCall.Call(ctx, p.host, p.id) }

// Wait returns once the process has ended.
func (p Process) Wait(ctx context.Context) (State, error) { return waitCall.Call(ctx, p.host, p.id) }

// Signal sends the process a signal.
func (p Process) Signal(ctx context.Context, signal syscall.Signal) error {
	_, err := signalCall.Call(ctx, p.host, signals{p.id, signal})
	return err
}

// process is the agent's side of a Process.
type process struct {
	command *exec.Cmd
	output  Tail
	started time.Time
	// elapsed may be read once exited is closed.
	elapsed time.Duration
	exited  chan struct{}
}

func (m *machine) Start(command Command, id *int) error {
	m.mutex.Lock()
	defer m.mutex.Unlock()
	if m.dataDir == "" {
		return errStopped
	}
	p := newProcess(command)
	if err := p.command.Start(); err != nil {
		return err
	}
	if command.Niceness != 0 {
		_ = syscall.Setpriority(syscall.PRIO_PGRP, p.command.Process.Pid, command.Niceness) // It may have ended already.
	}
	go func() {
		_ = p.command.Wait() // state reports how it ended.
		p.elapsed = time.Since(p.started)
		close(p.exited)
	}()
	if command.Purge != "" {
		go purgeUntil(p.exited, command.Dir, command.Purge)
	}
	*id = len(m.processes)
	m.processes = append(m.processes, p)
	return nil
}

func newProcess(command Command) *process {
	child := exec.Command(command.Arguments[0], command.Arguments[1:]...)
	p := &process{command: child, started: time.Now(), exited: make(chan struct{})}
	child.Dir, child.Env = command.Dir, append(os.Environ(), command.Environment...)
	child.Stdin, child.Stderr = bytes.NewReader(command.Input), &p.output
	if !command.Quiet {
		child.Stdout = &p.output
	}
	child.SysProcAttr, child.WaitDelay = childAttributes(), time.Second
	return p
}

func (m *machine) with(id int, use func(*process) error) error {
	m.mutex.Lock()
	processes := m.processes
	m.mutex.Unlock()
	if id >= len(processes) {
		return fmt.Errorf("process %d ended when its host was reset", id)
	}
	return use(processes[id])
}

func (m *machine) State(id int, state *State) error {
	return m.with(id, func(p *process) error {
		*state = p.state()
		return nil
	})
}

func (m *machine) Wait(id int, state *State) error {
	return m.with(id, func(p *process) error {
		<-p.exited
		*state = p.state()
		return nil
	})
}

func (m *machine) Signal(request signals, _ *None) error {
	return m.with(request.Process, func(p *process) error { return p.command.Process.Signal(request.Signal) })
}

func (p *process) state() State {
	select {
	case <-p.exited:
		end := p.command.ProcessState
		return State{Exit: end.String(), Failed: !end.Success(), Output: p.output.String(), Elapsed: p.elapsed}
	default:
		state := State{Output: p.output.String(), Elapsed: time.Since(p.started)}
		state.CPU, state.PeakBytes = processUsage(p.command.Process.Pid)
		return state
	}
}

// killAll kills each running process with its children, which share its group.
func (m *machine) killAll() {
	for _, p := range m.processes {
		select {
		case <-p.exited:
		default:
			_ = syscall.Kill(-p.command.Process.Pid, syscall.SIGKILL)
		}
	}
	for _, p := range m.processes {
		<-p.exited
	}
	m.processes = nil
}
