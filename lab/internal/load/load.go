// Package load is the write-only workload. It is the same for every system:
// only the Client differs.
package load

import (
	"context"
	cryptorand "crypto/rand"
	"math/rand/v2"
	"sync"
	"time"

	"github.com/carousel-log/carousel/internal/base/wait"
)

const (
	// burstEntries bounds how many writes share one allocation and one clock reading.
	burstEntries = 256
	// failurePause keeps a client that fails at once from spinning.
	failurePause = 50 * time.Millisecond
)

// Client is one connection to a system under test.
type Client interface {
	// Write sends an entry, which it may keep. It calls done exactly once: with
	// nil when the system has acknowledged the entry as committed. It should
	// return before that, and must give up when ctx ends.
	Write(ctx context.Context, entry []byte, done func(error))
	Close() error
}

// Pace is how hard one client pushes. The zero Pace sends nothing.
type Pace struct {
	// Window is the most writes that may await their acknowledgement.
	Window int
	// PerSecond, if set, makes writes due at a fixed rate. A write's latency then
	// counts from when it was due, however long it had to wait for the window.
	PerSecond float64
}

// Generator keeps clients writing, and records the outcome.
type Generator struct {
	entryBytes int
	clients    []*sender
	cancel     context.CancelFunc
	running    sync.WaitGroup

	// mutex guards recorder and the state of every sender.
	mutex    sync.Mutex
	recorder recorder
}

type sender struct {
	Client
	wake     wait.Signal
	pace     Pace
	inFlight int
	// due is when the next write of a fixed rate should be sent.
	due time.Time
	// pausedUntil is set by a failure.
	pausedUntil time.Time
}

// Start returns a Generator that owns the clients and awaits its first Set.
func Start(clients []Client, entryBytes int) *Generator {
	ctx, cancel := context.WithCancel(context.Background())
	g := &Generator{entryBytes: entryBytes, cancel: cancel, recorder: newRecorder()}
	for _, client := range clients {
		s := &sender{Client: client, wake: wait.NewSignal()}
		g.clients = append(g.clients, s)
		g.running.Go(func() { g.send(ctx, s) })
	}
	return g
}

// Set gives every client a new pace.
func (g *Generator) Set(pace Pace) {
	g.mutex.Lock()
	defer g.mutex.Unlock()
	now := time.Now()
	for number, s := range g.clients {
		// Clients of a fixed rate take turns rather than fire together.
		s.pace, s.due = pace, now.Add(pace.interval()*time.Duration(number)/time.Duration(len(g.clients)))
		s.wake.Raise()
	}
}

// Sample returns what has happened since the last Sample.
func (g *Generator) Sample() Sample {
	g.mutex.Lock()
	defer g.mutex.Unlock()
	sample := g.recorder.take()
	for _, s := range g.clients {
		sample.InFlight += s.inFlight
	}
	return sample
}

// Stop abandons the writes in flight and closes the clients.
func (g *Generator) Stop() {
	g.cancel()
	for _, s := range g.clients {
		g.running.Go(func() { s.Close() })
	}
	g.running.Wait()
}

func (g *Generator) send(ctx context.Context, s *sender) {
	var seed [32]byte
	cryptorand.Read(seed[:])
	random := rand.NewChaCha8(seed)
	for ctx.Err() == nil {
		g.mutex.Lock()
		count, since, rest := s.claim(time.Now())
		g.mutex.Unlock()
		if count == 0 {
			s.sleep(ctx, rest)
			continue
		}
		entries := make([]byte, count*g.entryBytes)
		_, _ = random.Read(entries) // It cannot fail.
		done := func(err error) { g.finish(s, since, err) }
		for ; count > 0; count, entries = count-1, entries[g.entryBytes:] {
			s.Write(ctx, entries[:g.entryBytes:g.entryBytes], done)
		}
	}
}

// claim reserves the writes that may go now, and says when their latency
// starts. If there are none, rest is the longest that this may last unnoticed.
func (s *sender) claim(now time.Time) (count int, since time.Time, rest time.Duration) {
	switch {
	case s.inFlight >= s.pace.Window:
		return 0, now, time.Hour
	case now.Before(s.pausedUntil):
		return 0, now, s.pausedUntil.Sub(now)
	case s.pace.PerSecond == 0:
		count, since = min(s.pace.Window-s.inFlight, burstEntries), now
	case now.Before(s.due):
		return 0, now, s.due.Sub(now)
	default:
		count, since, s.due = 1, s.due, s.due.Add(s.pace.interval())
	}
	s.inFlight += count
	return count, since, 0
}

func (g *Generator) finish(s *sender, since time.Time, err error) {
	latency := time.Since(since)
	g.mutex.Lock()
	defer g.mutex.Unlock()
	g.recorder.record(latency, err)
	if err != nil {
		s.pausedUntil = time.Now().Add(failurePause)
	}
	if s.inFlight--; s.inFlight == s.pace.Window-1 {
		s.wake.Raise()
	}
}

func (s *sender) sleep(ctx context.Context, rest time.Duration) {
	select {
	case <-ctx.Done():
	case <-s.wake:
	case <-time.After(rest):
	}
}

func (p Pace) interval() time.Duration {
	if p.PerSecond == 0 {
		return 0
	}
	return time.Duration(float64(time.Second) / p.PerSecond)
}
