package remote

import (
	"context"
	"sync"
	"sync/atomic"
	"time"

	"github.com/carousel-log/carousel/internal/log/wire"
)

// linger is how long an entry waits for company. A request costs every replica more than an entry
// does, so the wait grows with the requests in flight, and stays a small part of the commit time.
func linger(inFlight int64) time.Duration {
	const least, each, most = time.Millisecond, time.Millisecond / 4, 50 * time.Millisecond
	if inFlight == 0 {
		return 0
	}
	return min(max(least, time.Duration(inFlight)*each), most)
}

// An Appender packs single entries into the groups of a Sequence. It is safe for concurrent use.
type Appender struct {
	sequence *Sequence
	inFlight atomic.Int64

	mutex  sync.Mutex
	open   wire.Entries
	dones  []func(index uint64, err error) // one for each entry of open
	timer  *time.Timer
	failed error
}

// NewAppender returns an appender that lasts until ctx ends or it is closed.
func (c *Cluster) NewAppender(ctx context.Context) *Appender {
	a := &Appender{sequence: c.NewSequence(ctx, "")}
	a.timer = time.AfterFunc(time.Hour, func() {
		a.mutex.Lock()
		defer a.mutex.Unlock()
		a.flush()
	})
	return a
}

// Add queues a copy of an entry, and waits while too many are in flight. Unless
// it fails, done runs exactly once, after those of earlier calls. Done may be nil.
func (a *Appender) Add(entry []byte, done func(index uint64, err error)) error {
	a.mutex.Lock()
	defer a.mutex.Unlock()
	if a.sequence.Full(&a.open, len(entry)) {
		a.flush()
	}
	if err := a.failure(); err != nil {
		return err
	}
	if err := a.open.Add(entry); err != nil {
		return err
	}
	if a.dones = append(a.dones, done); len(a.dones) == 1 {
		a.timer.Reset(linger(a.inFlight.Load()))
	}
	return nil
}

// AddGroup is Add for entries that land side by side or not at all, in a request
// of their own. Done gets the first one's index.
func (a *Appender) AddGroup(entries [][]byte, done func(first uint64, err error)) error {
	group, err := pack(entries)
	if err != nil {
		return err
	}
	if done == nil {
		done = func(uint64, error) {}
	}
	a.mutex.Lock()
	defer a.mutex.Unlock()
	if a.flush(); a.failed == nil {
		a.failed = a.sequence.Send(group, done)
	}
	return a.failed
}

func (a *Appender) failure() error {
	select {
	case <-a.sequence.Stopped():
		return a.sequence.pipeline.failure()
	default:
		return a.failed
	}
}

// flush needs the mutex. The next group starts with room for as much as this one held.
func (a *Appender) flush() {
	if len(a.dones) == 0 {
		return
	}
	group, dones := a.open, a.dones
	a.open, a.dones = wire.NewEntries(make([]byte, min(len(group.Packed()), maxRequestBytes))), make([]func(uint64, error), 0, len(dones))
	done := func(first uint64, err error) {
		a.inFlight.Add(-1)
		report(dones, first, err)
	}
	a.inFlight.Add(1)
	if a.failed = a.sequence.Send(group, done); a.failed != nil {
		<-a.sequence.Stopped()
		done(0, a.failed)
	}
}

func report(dones []func(uint64, error), index uint64, err error) {
	for _, done := range dones {
		if done != nil {
			done(index, err)
		}
		if err == nil {
			index++
		}
	}
}

// Close waits for every answer, and returns the failure that ended the appender, if one did.
func (a *Appender) Close() error {
	a.mutex.Lock()
	defer a.mutex.Unlock()
	a.timer.Stop()
	a.flush()
	return a.sequence.Close()
}
