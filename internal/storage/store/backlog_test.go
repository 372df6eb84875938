package store

import (
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/carousel-log/carousel/internal/log/wire"
	"github.com/carousel-log/carousel/internal/log/wire/wiretest"
	"github.com/carousel-log/carousel/internal/storage/disk"
)

// A spoilingLease overwrites its bytes once nobody holds them, as their next user would.
type spoilingLease struct {
	users atomic.Int32
	bytes []byte
}

func (l *spoilingLease) Retain() { l.users.Add(1) }

func (l *spoilingLease) Release() {
	if l.users.Add(-1) == 0 {
		clear(l.bytes)
	}
}

// putLarge puts a batch that goes to the backlog, and lets go of its bytes.
func (f *fixture) putLarge(number uint64, bytes int) (Location, *spoilingLease, error) {
	batch := wiretest.Batch(f.ledger.Ring(), f.ledger.Head().Lanes[0], wiretest.Sealed(wire.Request{Number: number}, strings.Repeat("x", bytes)))
	lease := &spoilingLease{bytes: batch.Bytes()}
	batch.Lease = lease
	lease.Retain()
	defer lease.Release()
	location, err := f.PutBatch(batch)
	return location, lease, err
}

func TestWhateverNeedsABacklogWritesIt(t *testing.T) {
	for name, need := range map[string]func(*fixture, Location){
		"a read": func(f *fixture, location Location) {
			_, err := f.ReadBatch(location)
			require.NoError(t, err)
		},
		"a sync":   func(f *fixture, _ Location) { f.vote() },
		"a close":  func(f *fixture, _ Location) { require.NoError(t, f.Close()) },
		"the host": func(f *fixture, _ Location) { f.WriteBacklog() },
	} {
		f := newFixture(t, 1, Options{})
		location, lease, err := f.putLarge(1, bufferBytes)
		require.NoError(t, err)
		require.EqualValues(t, 1, lease.users.Load(), "the put itself writes nothing")
		need(f, location)
		require.Zero(t, lease.users.Load(), name)
		f.disk.Kill()
		f.open()
		_, err = f.ReadBatch(location)
		require.NoError(t, err, name)
	}
}

func TestABacklogIsBounded(t *testing.T) {
	f := newFixture(t, 1, Options{})
	for number := range uint64(6) {
		_, _, err := f.putLarge(number, maxBacklogBytes/4)
		require.NoError(t, err)
		require.LessOrEqual(t, f.journal.backlog.bytes, maxBacklogBytes)
	}
}

func TestWritesBesideTheCallerLoseNothing(t *testing.T) {
	f := newFixture(t, 1, Options{})
	var writers sync.WaitGroup
	var locations []Location
	for number := range uint64(40) {
		location, _, err := f.putLarge(number, bufferBytes)
		require.NoError(t, err)
		locations = append(locations, location)
		writers.Go(f.WriteBacklog)
		f.grow(1)
	}
	writers.Wait()
	f.disk.Kill()
	f.open()
	f.check()
	for _, location := range locations {
		_, err := f.ReadBatch(location)
		require.NoError(t, err)
	}
}

func TestAFailedWriteInTheBacklogFailsTheNextSync(t *testing.T) {
	f := newFixture(t, 1, Options{})
	_, lease, err := f.putLarge(1, bufferBytes)
	require.NoError(t, err)
	f.disk.SetFull(true)
	f.WriteBacklog()
	f.disk.SetFull(false)
	require.Zero(t, lease.users.Load())
	outcome, err := f.accept()
	require.NoError(t, err)
	require.True(t, disk.IsFull(f.promise(outcome)))
	require.True(t, disk.IsFull(f.commit(outcome)))
}
