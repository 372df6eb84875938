package store

import (
	"strings"
	"sync/atomic"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/carousel-log/carousel/internal/base/codec"
	"github.com/carousel-log/carousel/internal/base/sign"
	"github.com/carousel-log/carousel/internal/log/cluster"
	"github.com/carousel-log/carousel/internal/log/wire"
	"github.com/carousel-log/carousel/internal/log/wire/wiretest"
	"github.com/carousel-log/carousel/internal/storage/disk"
	"github.com/carousel-log/carousel/internal/storage/disk/memdisk"
)

// addKeys commits a block with so many keyed requests.
func (f *fixture) addKeys(count int) error {
	requests := make([]wire.Request, count)
	for i := range requests {
		requests[i] = wiretest.Sealed(wire.Request{Kind: wire.Keyed, Number: f.random.Uint64(), Since: f.length()}, "keyed")
	}
	f.entries, f.requests = make([]string, f.length()), nil
	outcome, err := f.accept(requests...)
	if err == nil {
		err = f.promise(outcome)
	}
	if err == nil {
		err = f.commit(outcome)
	}
	return err
}

func (f *fixture) state() []byte { return codec.Marshal(f.ledger.State()) }

func (f *fixture) filesOf(prefix string) (names []string) {
	all, err := f.disk.List()
	require.NoError(f, err)
	for _, name := range all {
		if strings.HasPrefix(name, prefix) {
			names = append(names, name)
		}
	}
	return names
}

var trimming = Options{SegmentBytes: 4096, CheckpointBytes: 6000, Retention: Retention{Entries: 20}}

func TestKeysSurviveACrashAtAnyStep(t *testing.T) {
	f := newFixture(t, 1, trimming)
	states := map[uint64][]byte{}
	for changes := range 150 {
		f.disk.CrashAfter(changes)
		for err := error(nil); err == nil; {
			states[f.ledger.Head().ID.Height] = f.state()
			err = f.addKeys(20)
		}
		f.disk.Crash()
		f.open()
		require.Equal(t, states[f.ledger.Head().ID.Height], f.state())
	}
	require.Positive(t, f.ledger.State().Keys.Start)
	require.Less(t, len(f.filesOf("keys-a")), 24, "16 files hold the table")
}

func TestKeysComeWithASnapshot(t *testing.T) {
	ahead, behind := newFixture(t, 1, trimming), newFixture(t, 1, trimming)
	for _, blocks := range []int{2, 1, 40} {
		for range blocks {
			require.NoError(t, ahead.addKeys(20))
		}
		require.NoError(t, behind.Close())
		require.NoError(t, Install(behind.disk, behind.options, ahead.Snapshot()))
		behind.disk.Crash()
		behind.open()
		require.Equal(t, ahead.state(), behind.state())
	}
}

func TestADamagedKeyIsMendedFromItsMirror(t *testing.T) {
	f := newFixture(t, 1, small)
	require.NoError(t, f.addKeys(100))
	want := f.state()
	reopen := func(damage func()) {
		require.NoError(t, f.Close())
		damage()
		report, err := Audit(t.Context(), f.disk, f.options.History, func(_, _ uint64) {})
		require.NoError(t, err)
		require.Len(t, report.Problems, 1)
		require.ErrorContains(t, report.Problems[0], "keys-")
		f.open()
		require.Equal(t, want, f.state())
	}
	reopen(func() { f.disk.FlipAt("keys-a-0000000000", 3); f.disk.FlipAt("keys-b-0000000000", 40) })
	reopen(func() { require.NoError(t, f.disk.Remove("keys-b-0000000000")) })
	reopen(func() { require.NoError(t, f.disk.Remove("keys-a-0000000001")) })

	require.NoError(t, f.Close())
	f.disk.FlipAt("keys-a-0000000000", 3)
	f.disk.FlipAt("keys-b-0000000000", 4)
	_, _, err := Open(f.disk, f.options)
	require.ErrorIs(t, err, ErrBeyondRepair)
}

// A meteredDisk counts the bytes written to the journal, and to all other files but the mark.
type meteredDisk struct {
	disk.FS
	journal, rest *atomic.Int64
}

type meteredFile struct {
	disk.File
	written *atomic.Int64
}

func (d meteredDisk) meter(name string, file disk.File, err error) (disk.File, error) {
	switch {
	case err != nil || name == markName:
		return file, err
	case strings.HasPrefix(name, journalName):
		return meteredFile{file, d.journal}, nil
	}
	return meteredFile{file, d.rest}, nil
}

func (d meteredDisk) Open(name string) (disk.File, error) {
	file, err := d.FS.Open(name)
	return d.meter(name, file, err)
}

func (d meteredDisk) Create(name string) (disk.File, error) {
	file, err := d.FS.Create(name)
	return d.meter(name, file, err)
}

func (f meteredFile) WriteAt(data []byte, offset int64) (int, error) {
	f.written.Add(int64(len(data)))
	return f.File.WriteAt(data, offset)
}

func TestASmallLimitDoesNotMakeTheTablesOutweighTheEntries(t *testing.T) {
	for format := uint8(1); format <= cluster.NewestFormat; format++ {
		f, members := newFixture(t, 1, trimming), wiretest.Ring(2, 4096).Membership
		members.Format = format
		f.options.History, f.options.Verifier = cluster.History{members}, sign.Ed25519
		metered := meteredDisk{memdisk.New(1), new(atomic.Int64), new(atomic.Int64)}
		var err error
		f.Store, _, err = Open(metered, f.options)
		require.NoError(t, err)
		for range 100 {
			require.NoError(t, f.addKeys(100))
		}
		require.Positive(t, f.reader.First())
		require.Less(t, metered.rest.Load(), metered.journal.Load(), "format %d", format)
	}
}

func TestALogWithoutKeysHasNoFilesForThem(t *testing.T) {
	f := newFixture(t, 1, small)
	f.grow(20)
	require.NoError(t, f.Close())
	require.Empty(t, f.filesOf("keys"))
}
