// Package spool holds large messages while they cross the network, in memory or
// else in temporary files. So a peer that sends or reads slowly keeps nobody waiting for memory.
package spool

import (
	"context"
	"errors"
	"io"
	"time"

	"golang.org/x/sync/semaphore"
)

const (
	// SmallBytes is the size up to which a message needs no share of a Pool's memory.
	SmallBytes = 16 << 10
	// usualBytes is how much of a message needs no share of its disk.
	usualBytes = 4 << 20
	// pieceBytes is what a peer that has stopped keeps in memory.
	pieceBytes = 32 << 10
	// grace is how long a message that is being sent keeps its memory.
	grace = 25 * time.Millisecond
)

// ErrFull means that slow peers have taken all the room on disk that a Pool may use.
var ErrFull = errors.New("too many large messages are under way")

// A Pool bounds the memory and the disk that messages take together.
type Pool struct {
	dir          string
	capacity     int64
	memory, disk *semaphore.Weighted
}

// NewPool returns a pool whose files are in dir, without names.
func NewPool(dir string, memoryBytes, diskBytes int64) *Pool {
	return &Pool{dir, memoryBytes, semaphore.NewWeighted(memoryBytes), semaphore.NewWeighted(diskBytes)}
}

// A Share is some of a pool's memory. The zero Share is none.
type Share struct {
	pool  *Pool
	bytes int64
}

// Reserve waits for a share in which to make a message. Its holder must not wait for another, or for a peer.
func (p *Pool) Reserve(ctx context.Context, bytes int) (Share, error) {
	if bytes <= SmallBytes {
		return Share{}, nil
	}
	share := Share{p, min(int64(bytes), p.capacity)}
	if err := p.memory.Acquire(ctx, share.bytes); err != nil {
		return Share{}, err
	}
	return share, nil
}

// Release gives the share back. It may be called again.
func (s *Share) Release() { s.shrink(0) }

func (s *Share) shrink(to int64) {
	if s.bytes > to {
		s.pool.memory.Release(s.bytes - to)
		s.bytes = to
	}
}

// Receive reads a message of a known size, into memory if that is free. It keeps
// the memory until Close, so use a pool in which nobody waits to Reserve.
func (p *Pool) Receive(from io.Reader, size int) (m *Message, err error) {
	m = &Message{pool: p}
	if size > SmallBytes && p.memory.TryAcquire(int64(size)) {
		m.share = Share{p, int64(size)}
	}
	if size <= SmallBytes || m.share.bytes > 0 {
		m.data = make([]byte, size)
		_, err = io.ReadFull(from, m.data)
	} else {
		m.spill()
		_, err = io.CopyN(fileWriter{m}, from, int64(size))
	}
	if err != nil {
		m.Close()
		return nil, err
	}
	return m, nil
}

// Send writes a message, and releases the share that it was made in.
func (p *Pool) Send(to io.Writer, data []byte, share Share) error {
	size := int64(len(data))
	if size <= SmallBytes {
		share.Release()
		_, err := to.Write(data)
		return err
	}
	share.shrink(int64(cap(data)))
	m := &Message{pool: p, data: data, share: share}
	defer m.Close()
	defer time.AfterFunc(grace, m.spill).Stop()
	_, err := io.CopyBuffer(struct{ io.Writer }{to}, io.NewSectionReader(m, 0, size), make([]byte, pieceBytes))
	return err
}
