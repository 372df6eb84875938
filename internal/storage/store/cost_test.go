package store

import (
	"math/rand/v2"
	"sync/atomic"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/carousel-log/carousel/internal/base/merkle"
	"github.com/carousel-log/carousel/internal/base/sign"
	"github.com/carousel-log/carousel/internal/log/cluster"
	"github.com/carousel-log/carousel/internal/log/ledger"
	"github.com/carousel-log/carousel/internal/log/wire"
	"github.com/carousel-log/carousel/internal/log/wire/wiretest"
	"github.com/carousel-log/carousel/internal/storage/disk"
)

// countingFS counts the reads of its files.
type countingFS struct {
	disk.FS
	reads atomic.Int64
}

type countingFile struct {
	disk.File
	reads *atomic.Int64
}

func (c *countingFS) Open(name string) (disk.File, error) {
	file, err := c.FS.Open(name)
	return countingFile{file, &c.reads}, err
}

func (f countingFile) ReadAt(data []byte, offset int64) (int, error) {
	f.reads.Add(1)
	return f.File.ReadAt(data, offset)
}

// commitWide commits a block with many batches in each lane. Every step-th request
// lands and the others are refused, which gives the index as many rows as can be.
func (f *fixture) commitWide(batches, requests, step int) (pieces []wire.Piece) {
	var summaries []*ledger.Summary
	for _, tip := range f.ledger.Head().Lanes {
		for range batches {
			all := make([]wire.Request, requests)
			for i := range all {
				all[i] = wiretest.Sealed(wire.Request{Number: f.random.Uint64N(1 << 47), Since: f.length() + uint64((i+1)%step)<<40}, "x")
			}
			batch := wiretest.Batch(f.ledger.Ring(), tip, all...)
			_, err := f.PutBatch(batch)
			require.NoError(f, err)
			summaries = append(summaries, ledger.Summarize(f.ledger.Ring(), batch, nil))
			tip = summaries[len(summaries)-1].Tip()
			pieces = append(pieces, wire.Piece{Height: f.ledger.Head().ID.Height + 1, Tip: tip})
		}
	}
	require.NoError(f, f.commit(f.ledger.Extend(f.ledger.Head(), summaries)))
	return pieces
}

// counted opens the store again, and returns how to count the reads of a call.
func (f *fixture) counted() func(call func()) int {
	require.NoError(f, f.Close())
	fs := &countingFS{FS: f.disk}
	var err error
	f.Store, f.recovered, err = Open(fs, f.options)
	require.NoError(f, err)
	return func(call func()) int {
		fs.reads.Store(0)
		call()
		return int(fs.reads.Load())
	}
}

func TestNoCallWalksTheRowsOfAWideBlock(t *testing.T) {
	const fewReads = 150
	f := newFixture(t, 1, Options{})
	f.commitWide(1, 2, 2)
	f.commitWide(500, 1, 2) // no entries
	pieces := f.commitWide(10, 200, 2)
	f.commitWide(1, 2, 2)
	reads := f.counted()

	for _, piece := range pieces {
		require.Less(t, reads(func() {
			batch, err := f.CommittedBatch(piece)
			require.NoError(t, err)
			require.Equal(t, piece.Digest, batch.Digest())
		}), fewReads)
	}
	for _, tip := range []wire.Tip{{Origin: 0, Timestamp: 1}, {Origin: 1, Timestamp: 9999}, {Origin: 77, Timestamp: 505}, {}} {
		require.Less(t, reads(func() {
			batch, err := f.CommittedBatch(wire.Piece{Height: 3, Tip: tip})
			require.NoError(t, err)
			require.Nil(t, batch)
		}), fewReads)
	}
	require.Less(t, reads(func() {
		history, err := f.History(0)
		require.NoError(t, err)
		require.Len(t, history.Blocks, 4)
	}), fewReads)
	require.Less(t, reads(func() {
		count := 0
		require.NoError(t, f.reader.Read(0, func(merkle.Salt, []byte) bool { count++; return count < 5 }))
		require.Equal(t, 5, count)
	}), fewReads)
	require.Less(t, reads(func() {
		f.Store.options.Retention.Entries = 10
		require.Equal(t, uint64(2), f.retain(f.reader.view.Load()).height)
	}), fewReads)
}

func TestBatchesAreFoundWhenRingOrderIsNotThatOfTheIDs(t *testing.T) {
	f := newFixture(t, 2, Options{})
	pieces := f.commitWide(3, 4, 2)
	next := f.ledger.Ring().Successor()
	next.Members[0], next.Members[1] = next.Members[1], next.Members[0]
	request, err := wiretest.Approved(f.ledger.Ring(), next).Request()
	require.NoError(t, err)
	f.entries = make([]string, f.length())
	last := f.vote(*request)
	require.NoError(t, f.commit(last))
	for _, tip := range last.Block.Tips {
		pieces = append(pieces, wire.Piece{Height: last.ID.Height, Tip: tip})
	}
	require.Equal(t, next.Members, f.ledger.Ring().Members)
	for _, piece := range append(pieces, f.commitWide(3, 4, 2)...) {
		batch, err := f.CommittedBatch(piece)
		require.NoError(t, err)
		require.Equal(t, piece.Digest, batch.Digest())
	}
}

// BenchmarkPeerRequests times what a Fetch and a FetchHistory ask of a block of 40,000 rows.
func BenchmarkPeerRequests(b *testing.B) {
	dir, err := disk.OpenDir(b.TempDir())
	require.NoError(b, err)
	defer dir.Close()
	f := &fixture{TB: b, random: rand.New(rand.NewPCG(1, 1))}
	f.Store, _, err = Open(dir, Options{History: cluster.History{wiretest.Ring(2, 64).Membership}, Verifier: sign.Ed25519})
	require.NoError(b, err)
	defer f.Close()
	present := f.commitWide(10, wire.MaxBatchRequests, 2)[7]
	require.NoError(b, f.flushTables(0))
	for name, call := range map[string]func() error{
		"missing": func() error {
			_, err := f.CommittedBatch(wire.Piece{Height: 1, Tip: wire.Tip{Origin: 1, Timestamp: 999}})
			return err
		},
		"present": func() error { _, err := f.CommittedBatch(present); return err },
		"history": func() error { _, err := f.History(0); return err },
	} {
		b.Run(name, func(b *testing.B) {
			for b.Loop() {
				require.NoError(b, call())
			}
		})
	}
}
