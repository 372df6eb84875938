package store

import (
	"sync"

	"github.com/carousel-log/carousel/internal/log/wire"
	"github.com/carousel-log/carousel/internal/storage/segment"
)

// maxBacklogBytes is where the store's caller stops leaving writes to others.
const maxBacklogBytes = 4 << 20

// A stretch is a part of the journal that has yet to be written: small records, and then perhaps a large one.
type stretch struct {
	offset uint64
	small  []byte
	kind   kind
	large  []byte     // a body, whose header is still to be made
	lease  wire.Lease // of that body, or nil
}

func (s *stretch) size() int { return len(s.small) + len(s.large) }

func (s *stretch) write(files *segment.Files) error {
	front := s.small
	if s.large != nil {
		front = appendHeader(front, s.offset+uint64(len(front)), s.kind, s.large)
	}
	if err := files.Write(front, s.offset); err != nil {
		return err
	}
	return files.Write(s.large, s.offset+uint64(len(front)))
}

// A backlog holds the journal's writes until somebody has time for them, so that
// checksums and copies need not hold up the store's caller. It is safe for concurrent use.
type backlog struct {
	writing sync.Mutex // keeps the writes in order
	err     error      // of the first that failed; none follows it

	mutex     sync.Mutex
	stretches []stretch
	bytes     int
}

// add reports whether the backlog is full.
func (b *backlog) add(s stretch) (full bool) {
	if s.lease != nil {
		s.lease.Retain()
	}
	b.mutex.Lock()
	defer b.mutex.Unlock()
	b.stretches, b.bytes = append(b.stretches, s), b.bytes+s.size()
	return b.bytes > maxBacklogBytes
}

func (b *backlog) take() (taken []stretch) {
	b.mutex.Lock()
	defer b.mutex.Unlock()
	taken, b.stretches, b.bytes = b.stretches, nil, 0
	return taken
}

// write returns once all that was added before the call is in the files.
func (b *backlog) write(files *segment.Files) error {
	b.writing.Lock()
	defer b.writing.Unlock()
	for _, s := range b.take() {
		if b.err == nil {
			b.err = s.write(files)
		}
		if s.lease != nil {
			s.lease.Release()
		}
	}
	return b.err
}
