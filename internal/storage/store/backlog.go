package store

import (
	"sync"

	"github.com/carousel-log/carousel/internal/log/wire"
	"github.com/carousel-log/carousel/internal/storage/segment"
)

// maxBacklogBytes is where the store's caller stops leaving writes to others.
const maxBacklogBytes = 4 << 20

// A queuedWrite is a part of the journal that is not yet in the files: small records, and then perhaps a large one.
type queuedWrite struct {
	offset uint64
	small  []byte
	kind   kind
	large  []byte     // a body, whose header is still to be made
	lease  wire.Lease // of that body, or nil
}

func (w *queuedWrite) size() int { return len(w.small) + len(w.large) }

func (w *queuedWrite) write(files *segment.Files) error {
	front := w.small
	if w.large != nil {
		front = appendHeader(front, w.offset+uint64(len(front)), w.kind, w.large)
	}
	if err := files.Write(front, w.offset); err != nil {
		return err
	}
	return files.Write(w.large, w.offset+uint64(len(front)))
}

// A backlog holds the journal's writes until somebody has time for them, so that
// checksums and copies need not hold up the store's caller. It is safe for concurrent use.
type backlog struct {
	writing sync.Mutex // keeps the writes in order
	err     error      // of the first that failed; none follows it

	mutex  sync.Mutex
	writes []queuedWrite
	bytes  int
}

// add reports whether the backlog is full.
func (b *backlog) add(w queuedWrite) (full bool) {
	if w.lease != nil {
		w.lease.Retain()
	}
	b.mutex.Lock()
	defer b.mutex.Unlock()
	b.writes, b.bytes = append(b.writes, w), b.bytes+w.size()
	return b.bytes > maxBacklogBytes
}

func (b *backlog) take() (taken []queuedWrite) {
	b.mutex.Lock()
	defer b.mutex.Unlock()
	taken, b.writes, b.bytes = b.writes, nil, 0
	return taken
}

// write returns once all that was added before the call is in the files.
func (b *backlog) write(files *segment.Files) error {
	b.writing.Lock()
	defer b.writing.Unlock()
	for _, w := range b.take() {
		if b.err == nil {
			b.err = w.write(files)
		}
		if w.lease != nil {
			w.lease.Release()
		}
	}
	return b.err
}
