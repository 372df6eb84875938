package transport

import (
	"context"
	"crypto/tls"
	"errors"
	"log/slog"
	"runtime"
	"sync"
	"time"

	"github.com/carousel-log/carousel/internal/base/codec"
	"github.com/carousel-log/carousel/internal/base/stack"
	"github.com/carousel-log/carousel/internal/base/wait"
	"github.com/carousel-log/carousel/internal/log/wire"
)

// A link is one connection. It has a goroutine that reads, and one that writes
// only while something is queued.
type link struct {
	peer    *peer
	serial  uint64
	socket  socket
	secure  *tls.Conn
	context context.Context
	cancel  context.CancelCauseFunc
	probe   probe // the writer's

	mutex   sync.Mutex
	queue   queue
	writing bool
	wanted  bool // Room has returned false since the last Drained
}

// fail ends the link. The first cause is kept.
func (l *link) fail(cause error) {
	l.cancel(cause)
	_ = l.socket.Close()
}

func (l *link) logEnd() {
	cause, level := context.Cause(l.context), slog.LevelDebug
	if errors.Is(cause, codec.ErrMalformed) || errors.Is(cause, errOverflow) {
		level = slog.LevelWarn
	}
	l.peer.mesh.Logger.Log(context.Background(), level, "a link ended", "member", l.peer.id, "cause", cause)
}

// read delivers messages until the link fails.
func (l *link) read() error {
	mesh, frames := l.peer.mesh, decoder{source: l.secure}
	l.socket.awaited = frames.awaited
	for l.context.Err() == nil {
		message, size, err := frames.next()
		if err != nil {
			return err
		}
		mesh.receivedBytes.Add(uint64(size))
		mesh.Handler.Receive(l.peer.id, message)
		if batch, isBatch := message.(*wire.Batch); isBatch {
			batch.Lease.Release()
			// On one processor, what the batch set off would wait until the socket ran dry.
			runtime.Gosched()
		}
		if until := l.peer.pausedUntil.Load(); until != nil {
			_ = wait.For(l.context, time.Until(*until))
			l.peer.pausedUntil.CompareAndSwap(until, nil)
		}
	}
	return l.context.Err()
}

func (l *link) send(message wire.Message) {
	l.mutex.Lock()
	defer l.mutex.Unlock()
	if l.context.Err() != nil {
		return
	}
	if err := l.queue.push(message); err != nil {
		l.fail(err)
	} else if !l.writing {
		l.writing = true
		l.peer.mesh.tasks.Go(l.write)
	}
}

func (l *link) room() bool {
	l.mutex.Lock()
	defer l.mutex.Unlock()
	room := l.queue.batchBytes < l.peer.mesh.gauge.roomBytes()
	l.wanted = l.wanted || !room
	return room
}

func (l *link) busy() bool {
	l.mutex.Lock()
	defer l.mutex.Unlock()
	return l.writing && l.context.Err() == nil
}

// write empties the queue. After a failure, leases that are still queued fall
// to the garbage collector.
func (l *link) write() {
	stack.Grow()
	mesh := l.peer.mesh
	for {
		next, drained := l.take()
		if drained {
			mesh.Handler.Drained(l.peer.id)
		}
		if next.size == 0 {
			return
		}
		if err := l.transmit(&next); err != nil {
			l.fail(err)
			return
		}
		mesh.sentBytes.Add(uint64(next.size))
		if len(next.chunks) > 0 {
			l.probe.sample(l.socket.Conn, next.size, &mesh.gauge)
		}
	}
}

func (l *link) take() (next burst, drained bool) {
	l.mutex.Lock()
	defer l.mutex.Unlock()
	gauge := &l.peer.mesh.gauge
	next = l.queue.pop(gauge.burstBytes())
	l.writing = next.size > 0
	if drained = l.wanted && l.queue.batchBytes <= gauge.roomBytes()/2; drained {
		l.wanted = false
	}
	return next, drained
}

// transmit writes a burst in one system call, if the kernel has room for it.
func (l *link) transmit(b *burst) error {
	if len(b.chunks) == 0 && b.size <= recordBytes {
		_, err := l.secure.Write(b.control)
		return err
	}
	l.socket.cork()
	return errors.Join(b.writeTo(l.secure), l.socket.uncork())
}
