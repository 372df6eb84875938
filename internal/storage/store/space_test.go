package store

import (
	"syscall"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/carousel-log/carousel/internal/base/codec"
	"github.com/carousel-log/carousel/internal/log/cluster"
	"github.com/carousel-log/carousel/internal/log/wire"
	"github.com/carousel-log/carousel/internal/storage/disk"
)

func TestALowerLimitNeedsNoAppend(t *testing.T) {
	limit := Retention{Bytes: 20000}
	for name, lower := range map[string]func(*fixture){
		"at a start":    func(f *fixture) { f.options.Retention = limit; f.open() },
		"while it runs": func(f *fixture) { f.Retain(limit) },
		"once an application lets go": func(f *fixture) {
			f.options.Retention, f.options.Pinned = limit, true
			f.open()
			require.Zero(t, f.reader.First())
			f.Pin(f.length())
		},
	} {
		f := newFixture(t, 1, small)
		f.grow(150)
		before := f.disk.Size(journalName)
		lower(f)
		f.scrub(nil) // which syncs while the store wants to
		require.Less(t, f.disk.Size(journalName), before/4, name)
		f.check()
	}
}

func TestRetentionRescuesAFullDiskWhereverItCrashes(t *testing.T) {
	full := newFixture(t, 1, small)
	full.grow(80)
	for changes, opened := 0, false; !opened; changes++ {
		f := full.on(full.disk.Clone(uint64(changes)))
		capacity := f.disk.Size("")
		f.disk.SetCapacity(capacity)
		_, _, err := Open(f.disk, f.options)
		require.ErrorIs(t, err, syscall.ENOSPC)

		f.options.Retention.Bytes = 20000
		f.disk.CrashAfter(changes)
		_, _, err = Open(f.disk, f.options)
		opened = err == nil
		f.disk.Kill()
		f.open()
		require.Equal(t, full.length(), f.length())
		require.Equal(t, full.latest.promise, f.recovered.Promise)
		require.Less(t, f.disk.Size(""), capacity/2)
		entries, err := f.read(f.length()-100, 100)
		require.NoError(t, err)
		require.Equal(t, f.entries[f.length()-100:], entries)
	}
}

func TestBytesAddedOutlastRestartsAndRetention(t *testing.T) {
	f := newFixture(t, 1, small)
	f.grow(30)
	want := map[cluster.ID]uint64{}
	for height := range f.ledger.Head().ID.Height {
		for _, lane := range f.ledger.Head().Lanes {
			batch, err := f.CommittedBatch(wire.Piece{Height: height + 1, Tip: wire.Tip{Origin: lane.Origin, Timestamp: height + 1}})
			require.NoError(t, err)
			want[lane.Origin] += uint64(headerBytes + len(batch.Bytes()))
		}
	}
	require.Equal(t, want, f.BytesAdded())

	// A release that does not count writes a checkpoint without the usage.
	c, _, err := readCheckpoint(f.disk)
	require.NoError(t, err)
	require.NoError(t, disk.WriteFile(f.disk, checkpointNames[c.serial%2], seal(codec.Marshal(c))))
	for _, f.options.Retention.Entries = range []uint64{0, 50, 50} {
		f.disk.Kill()
		f.open()
		require.Equal(t, want, f.BytesAdded())
	}
	require.Positive(t, f.reader.First())
}
