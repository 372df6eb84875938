package store

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/carousel-log/carousel/internal/log/wire"
	"github.com/carousel-log/carousel/internal/storage/disk"
)

// scrub makes one pass, and does for it what an engine would. With no peer, nothing is fetched.
func (f *fixture) scrub(peer *fixture) ScrubCounts {
	f.Helper()
	pass := f.reader.Scrub()
	for done := false; !done || f.WantsSync(); {
		if !done {
			var err error
			done, err = pass.Step(16 << 10)
			require.NoError(f, err)
		}
		if peer != nil {
			f.fetchDamaged(peer)
		}
		if f.WantsSync() {
			work, err := f.BeginSync(f.latest.promise)
			require.NoError(f, err)
			require.NoError(f, work())
			require.NoError(f, f.EndSync())
		}
	}
	return pass.ScrubCounts
}

func (f *fixture) fetchDamaged(peer *fixture) {
	for _, piece := range f.Damaged() {
		if piece.Timestamp == 0 {
			history, err := peer.History(piece.Height - 1)
			require.NoError(f, err)
			require.NoError(f, f.RepairHistory(history))
		} else {
			batch, err := peer.CommittedBatch(piece)
			require.NoError(f, err)
			_, err = f.RepairBatch(batch)
			require.NoError(f, err)
		}
	}
}

func TestAScrubMendsAnyByteThatNobodyReads(t *testing.T) {
	peer := newFixture(t, 1, small)
	peer.grow(14)
	for seed := range uint64(48) {
		f := peer.on(peer.disk.Clone(seed))
		f.open()
		require.Zero(t, f.scrub(peer).Found)
		name := f.disk.Flip([]string{journalName, journalName, journalName, "index", "tree", "checkpoint"}[seed%6])
		counts := f.scrub(peer)
		require.Positive(t, counts.Found, "%s, seed %d", name, seed)
		require.Zero(t, counts.Unrepaired, "%s, seed %d", name, seed)
		require.Empty(t, f.audit().Problems, "%s, seed %d", name, seed)
		f.disk.DropUnsynced()
		f.open()
		require.Zero(t, f.scrub(nil).Found)
		f.check()
	}
}

func TestAJournalThatWasCutInHalfPassesAnAuditOnceRepaired(t *testing.T) {
	for _, cleanStop := range []bool{true, false} {
		peer := newFixture(t, 2, Options{})
		peer.grow(3 * wire.MaxHistoryBlocks)
		if cleanStop {
			require.NoError(t, peer.Close())
			peer.open()
		}
		f := peer.on(peer.disk.Clone(0))
		file, err := f.disk.Open(peer.journal.files.File(0))
		require.NoError(t, err)
		require.NoError(t, file.Truncate(int64(peer.journal.end()/2)))
		f.open()
		f.catchUp(peer)
		require.NotEmpty(t, f.audit().Problems)

		require.Zero(t, f.scrub(peer).Unrepaired)
		require.NoError(t, f.Close())
		require.Empty(t, f.audit().Problems)
		f.open()
		f.check()
		newcomer := newFixture(t, 3, Options{})
		newcomer.catchUp(f) // enough certificates came back
	}
}

func TestAScrubLeavesWhatOnlyPeersCanRepair(t *testing.T) {
	f := newFixture(t, 1, Options{})
	f.grow(3)
	first, err := f.reader.row(0)
	require.NoError(t, err)
	name := f.journal.files.File(0)
	f.disk.FlipAt(name, int(first.location.Offset)+1)
	before, err := disk.ReadFile(f.disk, name)
	require.NoError(t, err)

	require.Equal(t, uint64(1), f.scrub(nil).Unrepaired)
	require.Equal(t, []wire.Piece{first.piece}, f.Damaged())
	after, err := disk.ReadFile(f.disk, name)
	require.NoError(t, err)
	require.Equal(t, before, after[:len(before)])
}

func TestAScrubKeepsToItsBudgetWhileTheLogIsTrimmed(t *testing.T) {
	options := small
	options.Retention.Entries = 300
	f := newFixture(t, 1, options)
	f.grow(60)
	reads := f.counted()
	pass := f.reader.Scrub()
	for done := false; !done; f.grow(1) {
		require.Less(t, reads(func() {
			var err error
			done, err = pass.Step(8 * readCost)
			require.NoError(t, err)
		}), 24)
	}
	require.Positive(t, pass.Bytes)
	require.Zero(t, pass.Found)
}
