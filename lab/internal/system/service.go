package system

import (
	"context"
	"errors"
	"sync"
	"time"

	"github.com/carousel-log/carousel/lab/internal/host"
	"github.com/carousel-log/carousel/lab/internal/load"
)

// The calls that a client's host serves, in the order of their use. Those that
// take a duration give up after it.
const (
	OpenCall    host.Method[Target, host.None]        = "Clients.Open"
	ReadyCall   host.Method[time.Duration, host.None] = "Clients.Ready"
	SurveyCall  host.Method[time.Duration, Survey]    = "Clients.Survey"
	LeadCall    host.Method[time.Duration, host.None] = "Clients.Lead"
	ConnectCall host.Method[Audience, host.None]      = "Clients.Connect"
	PaceCall    host.Method[load.Pace, host.None]     = "Clients.Pace"
	SampleCall  host.Method[host.None, load.Sample]   = "Clients.Sample"
	CloseCall   host.Method[host.None, host.None]     = "Clients.Close"
)

// An Audience is the clients of one host.
type Audience struct {
	Seats      []Seat
	EntryBytes int
	Timeout    time.Duration
}

// Clients is the service that runs the workload in an agent.
type Clients struct {
	// mutex is held throughout a call.
	mutex     sync.Mutex
	session   Session
	generator *load.Generator

	// ending guards end, which cuts short the call under way.
	ending sync.Mutex
	end    context.CancelFunc
}

var errNoSession = errors.New("the clients have no cluster")

// Name implements host.Service.
func (*Clients) Name() string { return "Clients" }

// Stop implements host.Service.
func (c *Clients) Stop() {
	c.ending.Lock()
	if c.end != nil {
		c.end()
	}
	c.ending.Unlock()
	c.mutex.Lock()
	defer c.mutex.Unlock()
	if c.session != nil {
		c.session.Close()
	}
	if c.generator != nil {
		c.generator.Stop()
	}
	c.session, c.generator = nil, nil
}

// Close serves CloseCall.
func (c *Clients) Close(host.None, *host.None) error {
	c.Stop()
	return nil
}

// Open serves OpenCall.
func (c *Clients) Open(target Target, _ *host.None) error {
	c.Stop()
	driver, err := Find(target.System)
	if err != nil {
		return err
	}
	c.mutex.Lock()
	defer c.mutex.Unlock()
	c.session, err = driver.Open(target)
	return err
}

func (c *Clients) within(timeout time.Duration, work func(context.Context) error) error {
	ctx, cancel := context.WithTimeout(context.Background(), timeout)
	defer cancel()
	c.mutex.Lock()
	defer c.mutex.Unlock()
	if c.session == nil {
		return errNoSession
	}
	c.ending.Lock()
	c.end = cancel
	c.ending.Unlock()
	return work(ctx)
}

// Ready serves ReadyCall.
func (c *Clients) Ready(timeout time.Duration, _ *host.None) error {
	return c.within(timeout, func(ctx context.Context) error { return c.session.Ready(ctx) })
}

// Survey serves SurveyCall.
func (c *Clients) Survey(timeout time.Duration, survey *Survey) error {
	return c.within(timeout, func(ctx context.Context) (err error) {
		*survey, err = c.session.Survey(ctx)
		return err
	})
}

// Lead serves LeadCall. It makes the first replica the leader, if the system can be told to.
func (c *Clients) Lead(timeout time.Duration, _ *host.None) error {
	return c.within(timeout, func(ctx context.Context) error {
		if mover, can := c.session.(LeaderMover); can {
			return mover.MoveLeader(ctx, 0)
		}
		return nil
	})
}

// Connect serves ConnectCall.
func (c *Clients) Connect(audience Audience, _ *host.None) error {
	return c.within(audience.Timeout, func(ctx context.Context) error {
		var clients []load.Client
		defer func() { c.generator = load.Start(clients, audience.EntryBytes) }() // Stop closes them, even after an error.
		for _, seat := range audience.Seats {
			client, err := c.session.Client(ctx, seat)
			if err != nil {
				return err
			}
			clients = append(clients, client)
		}
		return nil
	})
}

func (c *Clients) withGenerator(work func()) error {
	c.mutex.Lock()
	defer c.mutex.Unlock()
	if c.generator == nil {
		return errNoSession
	}
	work()
	return nil
}

// Pace serves PaceCall.
func (c *Clients) Pace(pace load.Pace, _ *host.None) error {
	return c.withGenerator(func() { c.generator.Set(pace) })
}

// Sample serves SampleCall.
func (c *Clients) Sample(_ host.None, sample *load.Sample) error {
	return c.withGenerator(func() { *sample = c.generator.Sample() })
}
