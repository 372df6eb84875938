package store

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/carousel-log/carousel/internal/base/digest"
	"github.com/carousel-log/carousel/internal/log/cluster"
	"github.com/carousel-log/carousel/internal/log/wire"
	"github.com/carousel-log/carousel/internal/storage/disk/memdisk"
)

func markWithLock(synced uint64, voters int) mark {
	m := mark{synced: synced}
	m.promise.Chain = wire.Chain{Accepted: make([]digest.Digest, wire.Window), Lock: wire.Rank{Height: 1}}
	m.promise.Lock = &wire.Lock{Votes: make([]wire.Vote, voters-cluster.Third.Faulty(voters))}
	return m
}

func TestATornMarkLeavesTheOneBeforeWhateverTheSizeOfItsLock(t *testing.T) {
	sizes := []int{4, 101, cluster.MaxMembers}
	for i := range 2 * len(sizes) * len(sizes) {
		files := memdisk.New(1)
		m, err := openMarker(files)
		require.NoError(t, err)
		m.turn = int64(i % 2)
		first, second := markWithLock(1, sizes[i/2%3]), markWithLock(2, sizes[i/6])
		for _, written := range []mark{first, second} {
			require.NoError(t, m.write(written))
			got, err := readMark(files)
			require.NoError(t, err)
			require.Equal(t, written, got)
		}
		for _, start := range []int64{slots[m.turn], wideSlots[m.turn]} {
			_, err = m.file.WriteAt([]byte("torn"), start+20)
			require.NoError(t, err)
		}
		got, err := readMark(files)
		require.NoError(t, err)
		require.Equal(t, first, got)
	}
}
