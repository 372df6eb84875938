// Package trial runs one cluster of any system under load, and measures it.
package trial

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/carousel-log/carousel/internal/base/wait"
	"github.com/carousel-log/carousel/lab/internal/host"
	"github.com/carousel-log/carousel/lab/internal/load"
	"github.com/carousel-log/carousel/lab/internal/system"
	"github.com/carousel-log/carousel/lab/internal/testbed"
)

const (
	pollInterval = 100 * time.Millisecond
	closeTimeout = time.Minute
	// niceness lets the load run first where it shares cores with the replicas.
	niceness = 10
	// headStart has a replica that should lead running before the others can elect one.
	headStart = 2 * time.Second
)

// Options describe a trial.
type Options struct {
	Replicas, Clients, EntryBytes int
	// Patience is how long a cluster may take to start, or to answer.
	Patience time.Duration
	// AsShipped runs the replicas at normal priority, with no bound on storage.
	AsShipped bool
	// Light lets clients choose their replicas, where for a peak they are spread evenly.
	Light bool
	// FirstLeads gives the lead to the first replica, or fails.
	FirstLeads bool
}

// A Cluster is a running system.
type Cluster struct {
	system.Deployment
	Site testbed.Site
	// Startup runs from the first process's start until every replica served.
	Startup time.Duration
	// LeaderRegion is where the leader was when the clients connected.
	LeaderRegion string

	options   Options
	processes []host.Process
	// total is all that the clients have done.
	total load.Sample
	// struck says that replicas have been signalled, and so may have ended.
	struck bool
}

// ErrStart marks a cluster that never served.
var ErrStart = errors.New("did not start")

// With starts a cluster, hands it to use, and then leaves nothing of it.
func With(ctx context.Context, bed testbed.Testbed, driver system.Driver, options Options, use func(context.Context, *Cluster) error) (err error) {
	site, err := bed.Open(ctx, driver.Facts().Layout, options.Replicas)
	if err != nil {
		return err
	}
	c := &Cluster{Site: site, options: options}
	defer func() { err = cmp.Or(err, c.close()) }()
	ctx, cancel := context.WithCancelCause(ctx)
	defer cancel(nil)
	free, err := c.freeBytes(ctx)
	if err != nil {
		return err
	}
	go c.guardMemory(ctx, min(free/10, maxReserveBytes), cancel)
	if err := c.start(ctx, driver, free); err != nil {
		return fmt.Errorf("%w: %w", ErrStart, err)
	}
	return use(ctx, c)
}

func (c *Cluster) close() error {
	ctx, cancel := context.WithTimeout(context.Background(), closeTimeout)
	defer cancel()
	_, err := system.CloseCall.CallAll(ctx, c.Site.Clients, host.None{})
	return cmp.Or(err, c.Site.Close(ctx))
}

func (c *Cluster) start(ctx context.Context, driver system.Driver, freeBytes uint64) (err error) {
	plan := system.Plan{Site: c.Site}
	if !c.options.AsShipped {
		plan.StorageBytes = freeBytes / 4 / uint64(c.Site.Crowding())
	}
	if plan.Ports, err = host.Each(c.Site.Replicas, func(_ int, h *host.Host) (int, error) { return h.Ports(ctx) }); err != nil {
		return err
	}
	if c.Deployment, err = driver.Deploy(ctx, plan); err != nil {
		return err
	}
	return c.launch(ctx)
}

func (c *Cluster) launch(ctx context.Context) (err error) {
	began := time.Now()
	c.processes, err = host.Each(c.Commands, func(replica int, command host.Command) (host.Process, error) {
		if !c.options.AsShipped {
			command.Niceness = niceness
		}
		if c.options.FirstLeads && replica > 0 {
			if err := wait.For(ctx, headStart); err != nil {
				return host.Process{}, err
			}
		}
		return c.Site.Replicas[replica].Start(ctx, command)
	})
	if err == nil {
		err = c.awaitReady(ctx)
	}
	c.Startup = time.Since(began)
	return err
}

func (c *Cluster) awaitReady(ctx context.Context) error {
	opened := false
	return c.await(ctx, c.options.Patience, func(left time.Duration) (waiting, err error) {
		states, err := c.States(ctx)
		if err = errors.Join(err, firstExit(states)); err != nil {
			return nil, err
		}
		for replica, state := range states {
			if !strings.Contains(state.Output, c.ReadyText) {
				return fmt.Errorf("replica %d is not ready: %s", replica, lastLines(state.Output)), nil
			}
		}
		if !opened {
			if err := c.openSessions(ctx); err != nil {
				return nil, err
			}
			opened = true
		}
		_, waiting = system.ReadyCall.Call(ctx, c.Site.Clients[0], min(left, 10*time.Second))
		return waiting, nil
	})
}

func (c *Cluster) openSessions(ctx context.Context) error {
	_, err := host.Each(c.Site.Clients, func(i int, h *host.Host) (host.None, error) {
		return system.OpenCall.Call(ctx, h, c.Targets[i])
	})
	return err
}

// await polls until check has no reason to wait. A large cluster is asked less
// often, since the asking takes from its cores.
func (c *Cluster) await(ctx context.Context, patience time.Duration, check func(left time.Duration) (waiting, err error)) error {
	deadline := time.Now().Add(patience)
	for {
		waiting, err := check(max(time.Until(deadline), time.Second))
		if err != nil || waiting == nil {
			return err
		}
		if err := wait.For(ctx, time.Duration(c.options.Replicas)*5*time.Millisecond); err != nil {
			return err
		}
		if time.Now().After(deadline) {
			return fmt.Errorf("after %s: %w", patience, waiting)
		}
	}
}

// Survey waits until the cluster names its leader.
func (c *Cluster) Survey(ctx context.Context) (survey system.Survey, err error) {
	err = c.await(ctx, c.options.Patience, func(left time.Duration) (waiting, err error) {
		if survey, waiting = system.SurveyCall.Call(ctx, c.Site.Clients[0], left); waiting != nil {
			err = c.checkAlive(ctx)
		}
		return waiting, err
	})
	return survey, err
}

// Connect seats the clients, who send nothing until they have a pace.
func (c *Cluster) Connect(ctx context.Context) error {
	survey, err := c.Survey(ctx)
	if err == nil && c.options.FirstLeads && survey.Leader != 0 {
		survey, err = c.moveLeader(ctx)
	}
	if err != nil {
		return err
	}
	c.LeaderRegion = c.Site.Replicas[survey.Leader].Region
	_, err = host.Each(c.Site.Clients, func(i int, h *host.Host) (host.None, error) {
		audience := system.Audience{EntryBytes: c.options.EntryBytes, Timeout: c.options.Patience}
		for number := i; number < c.options.Clients; number += len(c.Site.Clients) {
			audience.Seats = append(audience.Seats, system.Seat{Number: number, Of: c.options.Clients, Leader: survey.Leader, Light: c.options.Light})
		}
		return system.ConnectCall.Call(ctx, h, audience)
	})
	return err
}

func (c *Cluster) moveLeader(ctx context.Context) (system.Survey, error) {
	if _, err := system.LeadCall.Call(ctx, c.Site.Clients[0], c.options.Patience); err != nil {
		return system.Survey{}, err
	}
	survey, err := c.Survey(ctx)
	if err == nil && survey.Leader != 0 {
		err = fmt.Errorf("replica %d leads, and the lead cannot be moved", survey.Leader)
	}
	return survey, err
}
