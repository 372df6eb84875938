package spool

import (
	"bytes"
	"io"
	"math/rand/v2"
	"os"
	"testing"
	"testing/synctest"

	"github.com/stretchr/testify/require"
)

const size = 100 << 10

func sample() []byte {
	data := make([]byte, size)
	_, _ = rand.NewChaCha8([32]byte{}).Read(data) // It never fails.
	return data
}

func TestAMessageThatFindsNoMemoryGoesToDisk(t *testing.T) {
	p := NewPool(t.TempDir(), size, 0)
	for _, onDisk := range []bool{false, true} {
		m, err := p.Receive(bytes.NewReader(sample()), size)
		require.NoError(t, err)
		defer m.Close()
		received, err := io.ReadAll(io.NewSectionReader(m, 0, size))
		require.NoError(t, err)
		require.Equal(t, sample(), received)
		require.Equal(t, onDisk, m.file != nil)
	}
	named, _ := os.ReadDir(p.dir)
	require.Empty(t, named)
}

func TestAStalledReceiverKeepsNoMemory(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p := NewPool(t.TempDir(), size, size)
		share, err := p.Reserve(t.Context(), size)
		require.NoError(t, err)
		from, to := io.Pipe()
		go func() { to.CloseWithError(p.Send(to, sample(), share)) }()
		_, err = p.Reserve(t.Context(), size)
		require.NoError(t, err)
		received, err := io.ReadAll(from)
		require.NoError(t, err)
		require.Equal(t, sample(), received)
	})
}

func TestTheDiskIsBounded(t *testing.T) {
	p, data := NewPool(t.TempDir(), 0, size), make([]byte, usualBytes+size+1)
	_, err := p.Receive(bytes.NewReader(data), len(data))
	require.ErrorIs(t, err, ErrFull)
	require.True(t, p.disk.TryAcquire(size))
}
