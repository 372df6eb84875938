// Package carouseltest runs a whole cluster inside a test: real replicas, with
// their files in a temporary directory and their links on loopback.
package carouseltest

import (
	"context"
	"errors"
	"log/slog"
	"path/filepath"
	"sync"
	"testing"
	"time"

	"github.com/carousel-log/carousel"
	"github.com/carousel-log/carousel/internal/cli/localcluster"
	"github.com/carousel-log/carousel/internal/log/cluster"
	"github.com/carousel-log/carousel/internal/server/apply"
	"github.com/carousel-log/carousel/internal/settings/config"
)

// settlePatience is how long the end of a test waits for machines that lag and make no progress.
const settlePatience = 5 * time.Second

// A Cluster has replicas with ids from 0. Its methods are safe for concurrent
// use, but Restart may end the test, so only the test's own goroutine calls it.
type Cluster[R any] struct {
	test       testing.TB
	dir        string
	newMachine func(id int) carousel.StateMachine[R]
	options    carousel.Options
	states     *states

	mutex    sync.Mutex
	replicas []*carousel.Replica[R]
	machines []*observed[R]
}

// Start starts a cluster, which stops when the test ends. Six replicas tolerate
// one fault. Each start of a replica calls newMachine. Unless options have a
// logger, warnings go to the test's output.
//
// The test fails if a replica does, or if two machines are in different states after
// the same entries. When it ends, the replicas catch up and their snapshots are compared.
func Start[R any](t testing.TB, replicas int, newMachine func(id int) carousel.StateMachine[R], options carousel.Options) *Cluster[R] {
	t.Helper()
	return start(t, cluster.Fifth, replicas, newMachine, options)
}

// StartThird is Start for a cluster that tolerates a third, where four replicas tolerate one fault.
func StartThird[R any](t testing.TB, replicas int, newMachine func(id int) carousel.StateMachine[R], options carousel.Options) *Cluster[R] {
	t.Helper()
	return start(t, cluster.Third, replicas, newMachine, options)
}

func start[R any](t testing.TB, tolerate cluster.Tolerance, replicas int, newMachine func(int) carousel.StateMachine[R], options carousel.Options) *Cluster[R] {
	t.Helper()
	if options.Logger == nil {
		options.Logger = slog.New(slog.NewTextHandler(t.Output(), &slog.HandlerOptions{Level: slog.LevelWarn}))
	}
	c := &Cluster[R]{test: t, dir: t.TempDir(), newMachine: newMachine, options: options, states: newStates()}
	if err := c.create(replicas, tolerate); err != nil {
		t.Fatalf("cannot make a cluster: %v", err)
	}
	c.replicas, c.machines = make([]*carousel.Replica[R], replicas), make([]*observed[R], replicas)
	t.Cleanup(c.stop)
	for id := range replicas {
		c.Restart(id)
	}
	return c
}

func (c *Cluster[R]) create(replicas int, tolerate cluster.Tolerance) error {
	port, release, err := localcluster.ReservePorts(replicas)
	if c.test.Cleanup(release); err == nil {
		_, err = localcluster.Create(c.dir, localcluster.Options{Replicas: replicas, Port: port, Tolerate: tolerate})
	}
	return err
}

// Replica returns the latest start of a replica. Its Append fails if it is stopped.
func (c *Cluster[R]) Replica(id int) *carousel.Replica[R] {
	c.mutex.Lock()
	defer c.mutex.Unlock()
	return c.replicas[id]
}

// ClientConfig returns the path that client.Open takes.
func (c *Cluster[R]) ClientConfig() string { return filepath.Join(c.dir, config.ClientFile) }

// Kill stops a replica at once: it hands nothing over, and its machine is not saved.
func (c *Cluster[R]) Kill(id int) {
	c.test.Helper()
	ended, cancel := context.WithCancel(context.Background())
	cancel()
	replica, machine := c.member(id)
	if replica == nil {
		return
	}
	if err := replica.Shutdown(ended); errors.Is(err, apply.ErrBusy) {
		machine.awaitCall()
	} else if err != nil {
		c.test.Errorf("replica %d failed: %v", id, err)
	}
}

func (c *Cluster[R]) member(id int) (*carousel.Replica[R], *observed[R]) {
	c.mutex.Lock()
	defer c.mutex.Unlock()
	return c.replicas[id], c.machines[id]
}

// Restart kills a replica if it runs, and starts it from its files with a new machine.
func (c *Cluster[R]) Restart(id int) {
	c.test.Helper()
	c.Kill(id)
	machine := &observed[R]{machine: c.newMachine(id), id: id, states: c.states}
	if machine.machine == nil {
		c.test.Fatalf("cannot start replica %d: the state machine is nil", id)
	}
	replica, err := carousel.Start(localcluster.ReplicaDir(c.dir, cluster.ID(id)), machine, c.options)
	if err != nil {
		c.test.Fatalf("cannot start replica %d: %v", id, err)
	}
	c.mutex.Lock()
	defer c.mutex.Unlock()
	c.replicas[id], c.machines[id] = replica, machine
}

func (c *Cluster[R]) stop() {
	c.settle()
	var stopping sync.WaitGroup
	for id := range c.replicas {
		if replica := c.Replica(id); replica != nil && len(replica.Differs()) > 0 {
			c.test.Errorf("the state of replica %d differs from that of %v", id, replica.Differs())
		}
		stopping.Go(func() { c.Kill(id) })
	}
	stopping.Wait()
	for id := range c.replicas {
		if _, machine := c.member(id); machine != nil {
			machine.recordLast()
		}
	}
	if err := c.states.difference(); err != nil {
		c.test.Error(err)
	}
}

// settle waits until the machines that run have applied as much as the foremost had.
func (c *Cluster[R]) settle() {
	var target uint64
	for id := range c.replicas {
		if _, machine := c.member(id); machine != nil {
			target = max(target, machine.position.Load())
		}
	}
	last, movedAt := uint64(0), time.Now()
	for lag := c.lag(target); lag > 0 && time.Since(movedAt) < settlePatience; lag = c.lag(target) {
		if time.Sleep(time.Millisecond); lag != last {
			last, movedAt = lag, time.Now()
		}
	}
}

// lag counts the entries below an index that running machines have yet to apply.
func (c *Cluster[R]) lag(target uint64) (entries uint64) {
	for id := range c.replicas {
		if replica, machine := c.member(id); replica != nil {
			select {
			case <-replica.Done():
			default:
				entries += target - min(target, machine.position.Load())
			}
		}
	}
	return entries
}
