package spool

import (
	"context"
	"os"
	"sync"
	"time"
)

// A message is in data, or else in file.
type message struct {
	pool *Pool

	mutex   sync.Mutex
	data    []byte
	share   Share
	file    *os.File
	named   bool // Windows removes no file that is open
	spilled int64
	err     error
}

// watch spills the message after the grace, and returns the function that frees it.
func (m *message) watch() (free func()) {
	timer := time.AfterFunc(grace, m.spill)
	return func() {
		timer.Stop()
		m.mutex.Lock()
		defer m.mutex.Unlock()
		m.data, m.err = nil, os.ErrClosed
		m.share.Release()
		m.pool.disk.Release(m.spilled)
		if m.file.Close(); m.named {
			os.Remove(m.file.Name())
		}
	}
}

func (m *message) spill() {
	m.mutex.Lock()
	defer m.mutex.Unlock()
	if m.file != nil || m.err != nil {
		return
	}
	if m.file, m.err = os.CreateTemp(m.pool.dir, "spool-"); m.err == nil {
		m.named = os.Remove(m.file.Name()) != nil
		m.err = m.writeFile(m.data)
	}
	m.data = nil
	m.share.Release()
}

func (m *message) writeFile(piece []byte) error {
	if !m.pool.disk.TryAcquire(int64(len(piece))) {
		return ErrFull
	}
	m.spilled += int64(len(piece))
	_, err := m.file.Write(piece)
	return err
}

func (m *message) Write(piece []byte) (int, error) {
	m.mutex.Lock()
	defer m.mutex.Unlock()
	if m.err == nil && m.file != nil {
		m.err = m.writeFile(piece)
	} else if m.err == nil {
		m.data = append(m.data, piece...)
	}
	return len(piece), m.err
}

func (m *message) ReadAt(piece []byte, at int64) (int, error) {
	m.mutex.Lock()
	defer m.mutex.Unlock()
	switch {
	case m.err != nil:
		return 0, m.err
	case m.file != nil:
		return m.file.ReadAt(piece, at)
	}
	return copy(piece, m.data[at:]), nil
}

// take hands over the whole message, in memory.
func (m *message) take(ctx context.Context) (data []byte, share Share, err error) {
	m.mutex.Lock()
	defer m.mutex.Unlock()
	if m.err == nil && m.file != nil {
		if m.share, m.err = m.pool.Reserve(ctx, int(m.spilled)); m.err == nil {
			m.data = make([]byte, m.spilled)
			_, m.err = m.file.ReadAt(m.data, 0)
		}
	}
	if m.err != nil {
		return nil, Share{}, m.err
	}
	data, share, m.data, m.share = m.data, m.share, nil, Share{}
	return data, share, nil
}
