package store

import (
	"bytes"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/carousel-log/carousel/internal/base/codec"
	"github.com/carousel-log/carousel/internal/log/wire"
	"github.com/carousel-log/carousel/internal/log/wire/wiretest"
	"github.com/carousel-log/carousel/internal/storage/disk"
	"github.com/carousel-log/carousel/internal/storage/disk/memdisk"
)

func noProgress(uint64, uint64) {}

func (f *fixture) audit() *Report {
	f.Helper()
	report, err := Audit(f.Context(), f.disk, f.options.History, noProgress)
	require.NoError(f, err)
	return report
}

func TestAuditPassesWhatTheStoreWrites(t *testing.T) {
	options := small
	options.Retention.Entries = 300
	f := newFixture(t, 1, options)
	require.Empty(t, f.audit().Problems)
	for range 3 {
		f.grow(15)
		f.changeMembers()
		f.vote()
		changes := f.disk.Changes()
		report := f.audit()
		require.Empty(t, report.Problems)
		require.Equal(t, f.ledger.Head().Block.Header, report.Head)
		require.Zero(t, report.Unreplayed)
		require.Equal(t, changes, f.disk.Changes())
	}
	require.Positive(t, f.audit().First)

	joiner := newFixture(t, 2, options)
	require.NoError(t, joiner.Close())
	require.NoError(t, Install(joiner.disk, joiner.options, f.Snapshot()))
	require.Empty(t, joiner.audit().Problems)
	require.Equal(t, 4, joiner.audit().Epochs)
}

func TestAuditFindsAnyFlippedByte(t *testing.T) {
	f := newFixture(t, 1, small)
	f.grow(6)
	require.NoError(t, f.Close())
	for _, prefix := range []string{"journal", "index-a", "index-b", "tree", "checkpoint"} {
		for seed := range uint64(25) {
			damaged := f.on(f.disk.Clone(seed))
			name := damaged.disk.Flip(prefix)
			require.NotEmpty(t, name)
			require.NotEmpty(t, damaged.audit().Problems, "%s, seed %d", name, seed)
		}
	}
	require.NoError(t, f.disk.Remove(markName))
	require.ErrorContains(t, f.audit().Problems[0], markName)
}

// Whoever can write the files can make their checksums fit.
func TestAuditFindsRecordsWithGoodChecksums(t *testing.T) {
	for name, k := range map[string]kind{"not the batch": kindBatch, "does not follow": kindBlock, "certificate of block": kindCertificate} {
		f := newFixture(t, 1, small)
		f.vote(wiretest.Sealed(wire.Request{}, "pay 10"))
		require.NoError(t, f.commit(f.vote(wiretest.Sealed(wire.Request{}, "pay 10"))))
		f.grow(20)
		require.NoError(t, f.reader.scan(f.reader.view.Load(), func(row) bool { return true }, func(x row) (bool, error) {
			if x.kind != k {
				return true, nil
			}
			_, body, err := f.journal.read(x.location)
			require.NoError(t, err)
			switch k {
			case kindBatch:
				body = bytes.Replace(body, []byte("pay 10"), []byte("pay 99"), 1)
			case kindBlock:
				body[20] ^= 1
			default:
				body[len(body)-40] ^= 1
			}
			return false, f.journal.overwrite(x.location.Offset, k, body)
		}))
		require.NoError(t, f.Close())
		problems := f.audit().Problems
		require.Len(t, problems, 1)
		require.ErrorContains(t, problems[0], name)
	}
}

func TestAuditFindsAForgedTransition(t *testing.T) {
	f := newFixture(t, 1, small)
	f.changeMembers()
	require.NoError(t, f.Close())
	c, _, err := readCheckpoint(f.disk)
	require.NoError(t, err)
	c.transitions[0].Certificate.Votes[0].Signature[0] ^= 1
	require.NoError(t, disk.WriteFile(f.disk, checkpointNames[c.serial%2], seal(codec.Marshal(c))))
	require.ErrorContains(t, f.audit().Problems[0], "the end of epoch 0 is not proved")
}

// A busy directory lets its store work between the calls of whoever copies it.
type busy struct {
	disk.FS
	work func()
}

func (b busy) Open(name string) (disk.File, error) {
	b.work()
	return b.FS.Open(name)
}

func TestBackupOfAStoreThatTrimsMeanwhile(t *testing.T) {
	for seed := range uint64(12) {
		options := small
		options.Retention.Entries = 100
		f := newFixture(t, seed, options)
		f.grow(20)
		before, copied := f.length(), memdisk.New(seed)
		work := func() {
			if f.random.IntN(12) == 0 {
				f.grow(1 + f.random.IntN(8))
			}
		}
		require.NoError(t, Backup(t.Context(), busy{f.disk, work}, copied, func(uint64, uint64) { work() }))
		copied.DropUnsynced()

		restored := f.on(copied)
		require.Empty(t, restored.audit().Problems)
		restored.open()
		require.GreaterOrEqual(t, restored.length(), before)
		require.True(t, restored.Forgot())
		restored.check()
	}
}

func TestARestoredStoreStaysMarkedWhereverItCrashes(t *testing.T) {
	f := newFixture(t, 1, small)
	f.grow(3)
	require.NoError(t, MarkRestored(f.disk))
	for changes, opened := 0, false; !opened; changes++ {
		restored := f.on(f.disk.Clone(uint64(changes)))
		restored.disk.CrashAfter(changes)
		_, _, err := Open(restored.disk, f.options)
		opened = err == nil
		restored.disk.Crash()
		restored.open()
		require.True(t, restored.Forgot())
		require.Zero(t, restored.voteLoss.wholeFrom, "an old vote counts as new")
		names, _ := restored.disk.List()
		require.False(t, slices.Contains(names, restoredName))
	}
}
