package spool

import (
	"bytes"
	"os"
	"sync"
)

// A Message is in memory, or else in a file.
type Message struct {
	pool *Pool

	mutex            sync.Mutex
	data             []byte
	share            Share
	file             *os.File
	named            bool // Windows removes no file that is open
	written, charged int64
	err              error
}

// ReadAt implements io.ReaderAt.
func (m *Message) ReadAt(piece []byte, at int64) (int, error) {
	m.mutex.Lock()
	defer m.mutex.Unlock()
	switch {
	case m.err != nil:
		return 0, m.err
	case m.file != nil:
		return m.file.ReadAt(piece, at)
	}
	return bytes.NewReader(m.data).ReadAt(piece, at)
}

// Close frees the message. Call it once.
func (m *Message) Close() {
	m.mutex.Lock()
	defer m.mutex.Unlock()
	m.data, m.err = nil, os.ErrClosed
	m.share.Release()
	if m.file != nil {
		m.pool.disk.Release(m.charged)
		if m.file.Close(); m.named {
			os.Remove(m.file.Name())
		}
	}
}

// spill moves the message to a file.
func (m *Message) spill() {
	m.mutex.Lock()
	defer m.mutex.Unlock()
	if m.err != nil {
		return
	}
	if m.file, m.err = os.CreateTemp(m.pool.dir, "spool-"); m.err == nil {
		m.named = os.Remove(m.file.Name()) != nil
		_, m.err = fileWriter{m}.Write(m.data)
	}
	m.data = nil
	m.share.Release()
}

// A fileWriter adds to a message that has been spilled, and is not shared yet.
type fileWriter struct{ *Message }

func (m fileWriter) Write(piece []byte) (int, error) {
	if m.err != nil {
		return 0, m.err
	}
	m.written += int64(len(piece))
	due := max(0, m.written-usualBytes) - m.charged
	if !m.pool.disk.TryAcquire(due) {
		return 0, ErrFull
	}
	m.charged += due
	return m.file.Write(piece)
}
