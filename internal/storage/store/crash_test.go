package store

import (
	"bytes"
	"log/slog"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/carousel-log/carousel/internal/base/digest"
	"github.com/carousel-log/carousel/internal/log/ledger"
	"github.com/carousel-log/carousel/internal/log/wire"
	"github.com/carousel-log/carousel/internal/storage/disk"
)

// resume checks that a vote is still backed by its block and batches, and commits that block.
func (f *fixture) resume(voted wire.BlockID) {
	f.Helper()
	require.Zero(f, f.reader.skipped, "a crash was taken for damage")
	require.GreaterOrEqual(f, f.recovered.Promise.Voted.Height, voted.Height)
	if voted = f.recovered.Promise.Voted; f.ledger.Head().ID.Height >= voted.Height {
		return
	}
	held := map[digest.Digest]*ledger.Summary{}
	for _, batch := range f.recovered.Batches {
		held[batch.Summary.Digest] = batch.Summary
	}
	for _, block := range f.recovered.Blocks {
		if block.ID() == voted {
			outcome, err := f.ledger.Apply(f.ledger.Head(), block, func(name digest.Digest) *ledger.Summary { return held[name] })
			require.NoError(f, err)
			require.NoError(f, f.commit(outcome))
		}
	}
	require.Equal(f, voted, f.ledger.Head().ID)
}

// untilFailure votes and commits until the disk fails, and returns the last vote.
func (f *fixture) untilFailure(voted wire.BlockID) (wire.BlockID, error) {
	for {
		outcome, err := f.accept()
		if err == nil {
			err = f.promise(outcome)
		}
		if err == nil {
			voted, err = outcome.ID, f.commit(outcome)
		}
		if err != nil {
			f.requests = nil // a retry of a lost request would add entries
			return voted, err
		}
	}
}

func TestNoFaultBreaksAPromise(t *testing.T) {
	for seed := range uint64(40) {
		options := small
		options.Retention.Entries = seed % 2 * 200
		f := newFixture(t, seed, options)
		var voted wire.BlockID
		for range 8 {
			var err error
			switch f.random.IntN(4) {
			case 0:
				f.disk.FailSync()
				voted, err = f.untilFailure(voted)
				require.ErrorIs(t, err, disk.ErrSync)
				f.disk.Kill()
			case 1:
				f.disk.SetFull(true)
				voted, err = f.untilFailure(voted)
				require.True(t, disk.IsFull(err), err)
				f.disk.SetFull(false)
				f.disk.Kill()
			default:
				f.disk.CrashAfter(f.random.IntN(80))
				voted, _ = f.untilFailure(voted)
				f.disk.Crash()
			}
			f.disk.CrashAfter(f.random.IntN(40))
			_, _, _ = Open(f.disk, f.options) // it may crash too
			f.disk.Crash()
			f.open()
			f.resume(voted)
			f.check()
		}
	}
}

func (f *fixture) truncate(offset uint64) {
	file, err := f.disk.Open(f.journal.files.File(offset))
	require.NoError(f, err)
	require.NoError(f, file.Truncate(int64(offset%f.Store.options.SegmentBytes)))
}

func TestTheJournalMayBeCutAtAnyByte(t *testing.T) {
	whole := newFixture(t, 1, Options{})
	whole.grow(2)
	from := whole.journal.end()
	outcome := whole.vote()
	promised := whole.journal.end()
	require.NoError(t, whole.commit(outcome))
	for cut := from; cut < whole.journal.end(); cut++ {
		f := whole.on(whole.disk.Clone(cut))
		f.truncate(cut)
		f.open()
		require.Equal(t, outcome.ID, f.recovered.Promise.Voted)
		require.Equal(t, cut < promised, f.reader.skipped > 0, "only the loss of what was promised is damage")
		if cut%50 == 0 {
			f.catchUp(whole)
			f.disk.Kill()
			f.open()
			require.Equal(t, outcome.ID, f.ledger.Head().ID)
			f.check()
		}
	}
}

func TestLaterPromisesExposeDamageWhenTheMarkIsLost(t *testing.T) {
	f := newFixture(t, 1, Options{})
	start := f.journal.end()
	f.grow(3)
	voted := f.latest.promise.Voted
	f.disk.DropUnsynced()
	f.disk.FlipAt(f.journal.files.File(0), int(start)+headerBytes)
	f.open()
	require.Equal(t, 1, f.reader.skipped)
	require.Equal(t, voted, f.recovered.Promise.Voted)
}

// mend reads everything, and repairs from a peer whatever that finds.
func (f *fixture) mend(peer *fixture) {
	entries, _ := f.read(0, f.length())
	require.Equal(f, peer.entries[:len(entries)], append([]string{}, entries...), "damaged bytes were served")
	for height := range f.ledger.Head().ID.Height {
		_, _ = f.History(height)
	}
	for _, piece := range f.Damaged() {
		history, err := peer.History(piece.Height - 1)
		require.NoError(f, err)
		_, err = f.RepairBlock(&history.Blocks[0])
		require.NoError(f, err)
		if piece.Timestamp != 0 {
			batch, _ := peer.CommittedBatch(piece)
			repaired, err := f.RepairBatch(batch)
			require.NoError(f, err)
			require.True(f, repaired)
		}
	}
}

func TestAnyDamagedByteIsRepaired(t *testing.T) {
	peer := newFixture(t, 1, small)
	peer.grow(14)
	said := map[string]bool{}
	for seed := range uint64(250) {
		var log bytes.Buffer
		f := peer.on(peer.disk.Clone(seed))
		f.options.Logger = slog.New(slog.NewTextHandler(&log, nil))
		prefix := []string{journalName, "index", "tree", "checkpoint", markName}[seed%5]
		f.disk.Flip(prefix)
		f.open()
		require.Equal(t, peer.latest.promise, f.recovered.Promise)
		f.catchUp(peer)
		f.mend(peer)
		require.Empty(t, f.Damaged())
		f.check()
		said[prefix] = said[prefix] || strings.Contains(log.String(), "damaged")
	}
	require.Equal(t, map[string]bool{journalName: true, "index": true, "tree": true, "checkpoint": true, markName: false}, said)
}

func TestADeletedFileIsRepairedButNotByAForgery(t *testing.T) {
	peer := newFixture(t, 1, small)
	peer.grow(14)
	f := peer.on(peer.disk.Clone(0))
	require.NoError(t, f.disk.Remove(f.journal.files.File(0)))
	f.open()
	_, err := f.read(0, 1)
	require.ErrorIs(t, err, ErrDamaged)

	forged, err := peer.CommittedBatch(f.Damaged()[0])
	require.NoError(t, err)
	forged.Signature[0]++
	repaired, err := f.RepairBatch(forged)
	require.NoError(t, err)
	require.False(t, repaired)
	for range 10 {
		f.mend(peer)
	}
	f.check()
}

func FuzzOpen(fuzz *testing.F) {
	fuzz.Add(uint8(0), uint16(20), []byte{1, 2, 3}, false)
	fuzz.Add(uint8(1), uint16(100), []byte{0xff}, true)
	fuzz.Fuzz(func(t *testing.T, which uint8, offset uint16, patch []byte, reseal bool) {
		f := newFixture(t, 1, small)
		f.grow(6)
		names, err := f.disk.List()
		require.NoError(t, err)
		name := names[int(which)%len(names)]
		data, err := disk.ReadFile(f.disk, name)
		require.NoError(t, err)
		if body, intact := unseal(data); intact && reseal {
			copy(body[int(offset)%len(body):], patch)
			require.NoError(t, disk.WriteFile(f.disk, name, seal(body)))
			_, _, _ = readCheckpoint(f.disk) // with a good checksum, only the decoders are on trial
			_, err := readMark(f.disk)
			require.NoError(t, err)
			return
		}
		copy(data[int(offset)%(len(data)+1):], patch)
		require.NoError(t, disk.WriteFile(f.disk, name, data))
		f.open()
		if f.length() > 0 {
			entries, _ := f.read(0, f.length())
			require.Equal(t, f.entries[:len(entries)], append([]string{}, entries...))
		}
	})
}
