package store

import (
	"fmt"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/carousel-log/carousel/internal/log/cluster"
	"github.com/carousel-log/carousel/internal/log/wire"
	"github.com/carousel-log/carousel/internal/log/wire/wiretest"
	"github.com/carousel-log/carousel/internal/storage/disk"
	"github.com/carousel-log/carousel/internal/storage/disk/memdisk"
)

func TestEntriesAndProofsOutlastRestarts(t *testing.T) {
	for _, options := range []Options{{}, small} {
		f := newFixture(t, 1, options)
		for round := range 6 {
			f.grow(30)
			f.check()
			length := f.length()
			if round%2 == 0 {
				require.NoError(t, f.Close())
			}
			f.disk.Kill()
			f.open()
			require.Equal(t, length, f.length())
			require.False(t, f.Forgot())
			f.check()
		}
	}
}

func (f *fixture) changeMembers() {
	request, err := wiretest.Approved(f.ledger.Ring(), f.ledger.Ring().Successor()).Request()
	require.NoError(f, err)
	require.NoError(f, f.commit(f.vote(*request)))
}

func TestAWipedReplicaRebuildsAndForgetsUntilTheMembersChange(t *testing.T) {
	peer := newFixture(t, 2, small)
	peer.grow(20)
	peer.changeMembers()
	peer.grow(40)
	f := peer.on(memdisk.New(0))
	f.open()
	f.catchUp(peer)
	f.check()
	require.Equal(t, peer.Memberships(), f.Memberships())
	require.True(t, f.Forgot(), "a change from before the loss does not count")

	f.grow(1)
	f.disk.Kill()
	f.open()
	require.True(t, f.Forgot())
	f.changeMembers()
	require.False(t, f.Forgot())
	require.Len(t, f.reader.Transitions(), 2)

	require.NoError(t, f.Close())
	require.NoError(t, MarkRestored(f.disk))
	f.open()
	require.True(t, f.Forgot())
}

func TestRetentionKeepsTheDiskFlat(t *testing.T) {
	for _, limit := range []Retention{{Entries: 400}, {Bytes: 30000}} {
		options := small
		options.Retention = limit
		f := newFixture(t, 3, options)
		f.grow(60)
		early := f.disk.Size("")
		for range 5 {
			f.grow(40)
			require.Less(t, f.disk.Size(""), early*3/2)
			require.GreaterOrEqual(t, f.length()-f.reader.First(), limit.Entries)
			require.GreaterOrEqual(t, f.journal.end()-f.reader.view.Load().base.offset, limit.Bytes)
			f.disk.Kill()
			f.open()
			f.check()
		}
		_, err := f.read(f.reader.First()-1, 1)
		require.ErrorIs(t, err, ErrTrimmed)
		require.ErrorContains(t, err, fmt.Sprint(f.reader.First()))
		history, err := f.History(0)
		require.NoError(t, err)
		require.Empty(t, history.Blocks)
		history, err = f.History(history.Oldest - 1)
		require.NoError(t, err)
		require.Equal(t, history.Oldest, history.Blocks[0].Height)

		pin := f.length()
		f.Pin(pin)
		f.grow(60)
		require.Equal(t, pin, f.reader.First())
	}
}

func TestALogGoesOnFromASnapshot(t *testing.T) {
	peer := newFixture(t, 4, small)
	peer.grow(5)
	promise := peer.latest.promise
	f := peer.on(peer.disk.Clone(0))
	peer.changeMembers()
	peer.grow(20)
	snapshot := peer.Snapshot()
	peer.grow(20)

	require.NoError(t, Install(f.disk, f.options, snapshot))
	f.disk.DropUnsynced()
	f.open()
	require.Equal(t, promise, f.recovered.Promise)
	require.Equal(t, snapshot.State.Header.Length, f.reader.First())
	f.catchUp(peer)
	f.check()
	require.NoError(t, f.Close())
	require.ErrorContains(t, Install(f.disk, f.options, snapshot), "not ahead")
}

func TestEvidenceIsKept(t *testing.T) {
	f := newFixture(t, 5, small)
	evidence := &wire.Evidence{Member: 1}
	require.NoError(t, f.PutEvidence(evidence))
	for range 2 {
		f.grow(1)
		f.disk.DropUnsynced()
		f.open()
		require.Equal(t, []*wire.Evidence{evidence}, f.recovered.Evidence)
	}
}

func TestAStoreThatIsNotOursIsRefusedUntouched(t *testing.T) {
	f := newFixture(t, 6, small)
	f.grow(3)
	require.Error(t, Create(f.disk, f.options.History.Identity()))

	changes, stranger := f.disk.Changes(), f.options
	stranger.History = cluster.History{wiretest.Ring(3, 64).Membership}
	_, _, err := Open(f.disk, stranger)
	require.ErrorContains(t, err, "belongs to cluster")
	readOnly := f.options
	readOnly.ReadOnly = true
	opened, recovered, err := Open(f.disk, readOnly)
	require.NoError(t, err)
	require.Equal(t, f.ledger.Head().ID, recovered.Ledger.Head().ID)
	require.NoError(t, opened.Close())
	require.Equal(t, changes, f.disk.Changes())

	require.NoError(t, disk.WriteFile(f.disk, checkpointNames[0], seal([]byte(magic+"\x00\x00\x00\x03anything"))))
	changes = f.disk.Changes()
	_, _, err = Open(f.disk, f.options)
	require.ErrorContains(t, err, "format 3")
	require.Equal(t, changes, f.disk.Changes())
}
