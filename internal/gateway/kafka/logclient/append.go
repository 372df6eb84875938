package logclient

import (
	"context"
	"errors"
	"sync"

	"github.com/carousel-log/carousel/internal/log/wire"
	"github.com/carousel-log/carousel/internal/remote"
)

// An Appender appends groups of entries in the order in which it takes them,
// with many in flight. It is safe for concurrent use.
type Appender struct {
	cluster *remote.Cluster
	queue   chan *Append
	closing chan struct{}
}

// An Append is a group on its way into the log.
type Append struct {
	entries wire.Entries // until it is answered
	done    chan struct{}
	first   uint64
	err     error
}

// NewAppender returns an appender, which does its work in Run.
func NewAppender(cluster *remote.Cluster) *Appender {
	return &Appender{cluster: cluster, queue: make(chan *Append), closing: make(chan struct{})}
}

// Send hands over a group, and waits while too many are in flight. If it fails, nothing was sent.
func (a *Appender) Send(ctx context.Context, entries wire.Entries) (*Append, error) {
	next := &Append{entries: entries, done: make(chan struct{})}
	select {
	case a.queue <- next:
		return next, nil
	case <-ctx.Done():
		return nil, context.Cause(ctx)
	}
}

// Wait returns the index of the group's first entry, once a certificate proves
// it. After an error the group may yet land, unless the error is Refused.
func (p *Append) Wait(ctx context.Context) (uint64, error) {
	select {
	case <-p.done:
	case <-ctx.Done():
	}
	select {
	case <-p.done:
		return p.first, p.err
	default:
		return 0, context.Cause(ctx)
	}
}

func (p *Append) finish(first uint64, err error) {
	p.entries, p.first, p.err = wire.Entries{}, first, err
	close(p.done)
}

// Refused reports whether the cluster turned a group down for what it holds, so that it never lands.
func Refused(err error) bool {
	return !errors.Is(err, remote.ErrInDoubt) && (errors.Is(err, remote.ErrRejected) || errors.Is(err, wire.ErrTooLarge))
}

// Close makes Run return once all that it has taken is answered.
func (a *Appender) Close() { close(a.closing) }

// Run appends until Close, or until ctx ends.
func (a *Appender) Run(ctx context.Context) {
	var again []*Append
	for open := true; ctx.Err() == nil && (open || len(again) > 0); {
		s := &stream{sequence: a.cluster.NewSequence(ctx, "")}
		for _, next := range again {
			s.send(next)
		}
		open = open && a.feed(s)
		again = s.close()
	}
}

// feed reports whether it was the stream that ended, and not the appender.
func (a *Appender) feed(s *stream) bool {
	for len(s.unsent) == 0 {
		select {
		case next := <-a.queue:
			s.send(next)
		case <-s.sequence.Stopped():
			return true
		case <-a.closing:
			return false
		}
	}
	return true
}

// A stream is one sequence, which ends at its first failure. The groups behind
// one that was refused are not to blame, so they go into the next stream.
type stream struct {
	sequence *remote.Sequence
	unsent   []*Append // the sequence did not take them
	cause    error     // and this is why

	mutex     sync.Mutex
	refused   bool
	blameless []*Append
}

func (s *stream) send(next *Append) {
	if len(s.unsent) == 0 {
		s.cause = s.sequence.Send(next.entries, func(first uint64, err error) { s.answer(next, first, err) })
	}
	if s.cause != nil {
		s.unsent = append(s.unsent, next)
	}
}

func (s *stream) answer(p *Append, first uint64, err error) {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	if s.refused && Refused(err) {
		s.blameless = append(s.blameless, p)
		return
	}
	s.refused = s.refused || Refused(err)
	p.finish(first, err)
}

// close returns the groups to send again. Some group is answered first, so retries end.
func (s *stream) close() []*Append {
	_ = s.sequence.Close() // Each group hears of the failure.
	if len(s.unsent) > 0 && !s.refused {
		s.unsent[0].finish(0, s.cause)
		s.unsent = s.unsent[1:]
	}
	return append(s.blameless, s.unsent...)
}
