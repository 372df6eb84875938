// Package carouseltest runs a whole cluster inside a test: real replicas, with
// their files in a temporary directory and their links on loopback.
package carouseltest

import (
	"context"
	"log/slog"
	"path/filepath"
	"sync"
	"testing"

	"github.com/carousel-log/carousel"
	"github.com/carousel-log/carousel/internal/cli/localcluster"
	"github.com/carousel-log/carousel/internal/log/cluster"
	"github.com/carousel-log/carousel/internal/settings/config"
)

// A Cluster has replicas with ids from 0. Its methods are safe for concurrent
// use, but Restart may end the test, so only the test's own goroutine calls it.
type Cluster[R any] struct {
	test       testing.TB
	dir        string
	newMachine func(id int) carousel.StateMachine[R]
	options    carousel.Options

	mutex    sync.Mutex
	replicas []*carousel.Replica[R]
}

// Start starts a cluster, which stops when the test ends. Six replicas tolerate
// one fault. Each start of a replica calls newMachine. Unless options have a
// logger, warnings go to the test's output.
//
// The test fails if a replica does, or has found that the states differ.
func Start[R any](t testing.TB, replicas int, newMachine func(id int) carousel.StateMachine[R], options carousel.Options) *Cluster[R] {
	t.Helper()
	if options.Logger == nil {
		options.Logger = slog.New(slog.NewTextHandler(t.Output(), &slog.HandlerOptions{Level: slog.LevelWarn}))
	}
	c := &Cluster[R]{test: t, dir: t.TempDir(), newMachine: newMachine, options: options}
	if err := c.create(replicas); err != nil {
		t.Fatalf("cannot make a cluster: %v", err)
	}
	c.replicas = make([]*carousel.Replica[R], replicas)
	t.Cleanup(c.stop)
	for id := range replicas {
		c.Restart(id)
	}
	return c
}

func (c *Cluster[R]) create(replicas int) error {
	port, release, err := localcluster.ReservePorts(replicas)
	if c.test.Cleanup(release); err == nil {
		_, err = localcluster.Create(c.dir, localcluster.Options{Replicas: replicas, Port: port})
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
	if replica := c.Replica(id); replica != nil {
		if err := replica.Shutdown(ended); err != nil {
			c.test.Errorf("replica %d failed: %v", id, err)
		}
	}
}

// Restart kills a replica if it runs, and starts it from its files with a new machine.
func (c *Cluster[R]) Restart(id int) {
	c.test.Helper()
	c.Kill(id)
	replica, err := carousel.Start(localcluster.ReplicaDir(c.dir, cluster.ID(id)), c.newMachine(id), c.options)
	if err != nil {
		c.test.Fatalf("cannot start replica %d: %v", id, err)
	}
	c.mutex.Lock()
	defer c.mutex.Unlock()
	c.replicas[id] = replica
}

func (c *Cluster[R]) stop() {
	var stopping sync.WaitGroup
	for id := range c.replicas {
		if replica := c.Replica(id); replica != nil && len(replica.Differs()) > 0 {
			c.test.Errorf("the state of replica %d differs from that of %v", id, replica.Differs())
		}
		stopping.Go(func() { c.Kill(id) })
	}
	stopping.Wait()
}
