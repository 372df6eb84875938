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

// takeAll passes only once nobody else holds memory.
func takeAll(t *testing.T, p *Pool) {
	synctest.Wait()
	share, err := p.Reserve(t.Context(), size)
	require.NoError(t, err)
	share.Release()
}

func TestAStalledSenderKeepsNoMemory(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p, data := NewPool(t.TempDir(), size, size), sample()
		from, to := io.Pipe()
		go func() {
			to.Write(data[:size/2]) //nolint:errcheck // The reader checks.
			takeAll(t, p)
			to.Write(data[size/2:]) //nolint:errcheck // So too.
		}()
		received, share, err := p.Receive(t.Context(), from, size)
		require.NoError(t, err)
		require.Equal(t, data, received)
		share.Release()
		require.True(t, p.memory.TryAcquire(size) && p.disk.TryAcquire(size))
		left, _ := os.ReadDir(p.dir)
		require.Empty(t, left)
	})
}

func TestAStalledReceiverKeepsNoMemory(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p := NewPool(t.TempDir(), size, size)
		share, err := p.Reserve(t.Context(), size)
		require.NoError(t, err)
		from, to := io.Pipe()
		go func() { to.CloseWithError(p.Send(to, sample(), share)) }()
		takeAll(t, p)
		received, err := io.ReadAll(from)
		require.NoError(t, err)
		require.Equal(t, sample(), received)
	})
}

func TestTheDiskIsBounded(t *testing.T) {
	p := NewPool(t.TempDir(), size-1, size-1)
	_, _, err := p.Receive(t.Context(), bytes.NewReader(sample()), size)
	require.ErrorIs(t, err, ErrFull)
	require.True(t, p.disk.TryAcquire(size-1))
}
