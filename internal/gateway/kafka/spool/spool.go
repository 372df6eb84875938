// Package spool holds large messages while they cross the network. A message
// stays in memory only for a moment, and then moves to a temporary file. So a
// peer that sends or reads slowly keeps no memory from the others.
package spool

import (
	"context"
	"errors"
	"io"
	"time"

	"golang.org/x/sync/semaphore"
)

const (
	// SmallBytes is the size up to which a message needs no share of a Pool.
	SmallBytes = 16 << 10
	grace      = 100 * time.Millisecond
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

// Reserve waits for a share. Its holder must not wait for another.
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
func (s *Share) Release() {
	if s.pool != nil {
		s.pool.memory.Release(s.bytes)
	}
	*s = Share{}
}

// Receive reads a message of a known size. The caller releases the share when it is done with the bytes.
func (p *Pool) Receive(ctx context.Context, from io.Reader, size int) ([]byte, Share, error) {
	if size <= SmallBytes {
		data := make([]byte, size)
		_, err := io.ReadFull(from, data)
		return data, Share{}, err
	}
	m := &message{pool: p}
	if p.memory.TryAcquire(int64(size)) {
		m.share, m.data = Share{p, int64(size)}, make([]byte, 0, size)
	} else {
		m.spill()
	}
	defer m.watch()()
	if _, err := io.CopyN(m, from, int64(size)); err != nil {
		return nil, Share{}, err
	}
	return m.take(ctx)
}

// Send writes a message, and releases the share that it was made under.
func (p *Pool) Send(to io.Writer, data []byte, share Share) error {
	size := int64(len(data))
	if size <= SmallBytes {
		share.Release()
		_, err := to.Write(data)
		return err
	}
	m := &message{pool: p, data: data, share: share}
	defer m.watch()()
	_, err := io.CopyBuffer(struct{ io.Writer }{to}, io.NewSectionReader(m, 0, size), make([]byte, min(size, pieceBytes)))
	return err
}

// pieceBytes is what a peer that has stopped reading keeps in memory.
const pieceBytes = 32 << 10
