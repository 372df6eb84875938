package remote

import (
	"bytes"
	"io"
	"math/rand/v2"
	"net"
	"testing"
	"testing/synctest"

	"github.com/stretchr/testify/require"

	"github.com/carousel-log/carousel/internal/log/wire"
	"github.com/carousel-log/carousel/internal/server/api"
	"github.com/carousel-log/carousel/internal/server/api/apitest"
)

func TestGatheredRecordsKeepTheirOrder(t *testing.T) {
	near, far := net.Pipe()
	defer near.Close()
	random, sent := rand.NewChaCha8([32]byte{}), make([]byte, 8*gatherBytes)
	_, _ = random.Read(sent)
	go func() {
		for g, rest := newGatherer(near), sent; len(rest) > 0; {
			n, err := g.Write(rest[:min(len(rest), 1+int(random.Uint64()%(2*recordBytes)))])
			if rest = rest[n:]; err != nil {
				return
			}
		}
	}()
	received := make([]byte, len(sent))
	_, err := io.ReadFull(far, received)
	require.NoError(t, err)
	require.True(t, bytes.Equal(sent, received))
}

func TestAGathererHoldsLittleForAPeerThatDoesNotRead(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		near, far := net.Pipe()
		g, taken, failure := newGatherer(near), 0, make(chan error)
		go func() {
			for {
				n, err := g.Write(make([]byte, recordBytes))
				if taken += n; err != nil {
					failure <- err
					return
				}
			}
		}()
		synctest.Wait()
		require.LessOrEqual(t, taken, 2*gatherBytes)
		far.Close()
		require.ErrorIs(t, <-failure, io.ErrClosedPipe)
	})
}

func TestRequestsGrowOnceTheLinksProveFast(t *testing.T) {
	t.Parallel()
	c := apitest.Start(t, apitest.Options{})
	client := New(c.Client, Options{})
	defer client.Close()
	sequence := client.NewSequence(t.Context(), "")
	send := func(bytes int) {
		var group wire.Entries
		require.NoError(t, group.Add(make([]byte, bytes)))
		done := make(chan error, 1)
		require.NoError(t, sequence.Send(group, func(_ uint64, err error) { done <- err }))
		require.NoError(t, <-done)
	}
	send(1)
	cold := sequence.GroupBytes()
	for _, r := range c.Replicas {
		r.Misbehave(apitest.Fault{Status: func(s *api.Status) { s.LinkRate = 1 << 30 }})
	}
	send(wire.MaxEntryBytes)
	require.Greater(t, sequence.GroupBytes(), cold)
	require.NoError(t, sequence.Close())
}
