package store

import (
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/carousel-log/carousel/internal/base/digest"
	"github.com/carousel-log/carousel/internal/base/merkle"
	"github.com/carousel-log/carousel/internal/base/sign"
	"github.com/carousel-log/carousel/internal/log/cluster"
	"github.com/carousel-log/carousel/internal/log/ledger"
	"github.com/carousel-log/carousel/internal/log/wire"
	"github.com/carousel-log/carousel/internal/log/wire/wiretest"
	"github.com/carousel-log/carousel/internal/storage/disk/memdisk"
)

// A fixture is a store on a disk in memory, and the log that it should hold.
type fixture struct {
	testing.TB
	*Store
	disk      *memdisk.Disk
	options   Options
	recovered *Recovered
	random    *rand.Rand
	entries   []string
	requests  []wire.Request
}

func newFixture(t *testing.T, seed uint64, options Options) *fixture {
	options.History, options.Verifier = cluster.History{wiretest.Ring(2, 64).Membership}, sign.Ed25519
	f := &fixture{TB: t, disk: memdisk.New(seed), options: options, random: rand.New(rand.NewPCG(seed, 1))}
	require.NoError(t, Create(f.disk, options.History.Identity()))
	f.open()
	return f
}

var small = Options{SegmentBytes: 4096, CheckpointBytes: 6000}

func (f *fixture) open() {
	f.Helper()
	var err error
	f.Store, f.recovered, err = Open(f.disk, f.options)
	require.NoError(f, err)
}

// on returns the same log on another disk, whose store is still to be opened.
func (f *fixture) on(disk *memdisk.Disk) *fixture {
	other := *f
	other.disk = disk
	return &other
}

func (f *fixture) length() uint64 { return f.ledger.Head().Block.Length }

// request returns a new request, or now and then a retry.
func (f *fixture) request() (request wire.Request, entries []string) {
	if len(f.requests) > 0 && f.random.IntN(4) == 0 {
		return f.requests[len(f.requests)-1], nil
	}
	for range 1 + f.random.IntN(9) {
		entries = append(entries, strings.Repeat(fmt.Sprint(f.random.Uint32()), f.random.IntN(3)))
	}
	f.requests = append(f.requests, wiretest.Sealed(wire.Request{Number: f.random.Uint64N(1 << 47), Since: f.length()}, entries...))
	return f.requests[len(f.requests)-1], entries
}

// accept puts a block with a batch in each lane.
func (f *fixture) accept(extra ...wire.Request) (*ledger.Outcome, error) {
	var summaries []*ledger.Summary
	f.entries = f.entries[:f.length()]
	for _, tip := range f.ledger.Head().Lanes {
		requests := extra
		for alone := len(extra) > 0; len(requests) < 3 && !alone; {
			request, entries := f.request()
			requests, f.entries = append(requests, request), append(f.entries, entries...)
		}
		batch := wiretest.Batch(f.ledger.Ring(), tip, requests...)
		extra = nil
		if _, err := f.PutBatch(batch); err != nil {
			return nil, err
		}
		summaries = append(summaries, ledger.Summarize(f.ledger.Ring(), batch, nil))
	}
	outcome := f.ledger.Extend(f.ledger.Head(), summaries)
	return outcome, f.PutBlock(&outcome.Block)
}

func (f *fixture) promise(outcome *ledger.Outcome) error {
	chain := wire.Chain{Committed: f.ledger.Head().ID, Accepted: []digest.Digest{outcome.ID.Digest}}
	work, err := f.BeginSync(wire.Promise{Epoch: outcome.Block.Epoch, Voted: outcome.ID, Chain: chain})
	if err != nil {
		return err
	}
	if err := work(); err != nil {
		return err
	}
	return f.EndSync()
}

func (f *fixture) commit(outcome *ledger.Outcome) error {
	return f.Commit([]*ledger.Outcome{outcome}, wiretest.Certificate(f.ledger.Ring(), outcome.Block.Header))
}

func (f *fixture) vote(extra ...wire.Request) *ledger.Outcome {
	f.Helper()
	outcome, err := f.accept(extra...)
	require.NoError(f, err)
	require.NoError(f, f.promise(outcome))
	return outcome
}

func (f *fixture) grow(blocks int) {
	f.Helper()
	for range blocks {
		require.NoError(f, f.commit(f.vote()))
	}
}

// read returns entries that their proof ties to the last certificate.
func (f *fixture) read(first, count uint64) (entries []string, err error) {
	var leaves []digest.Digest
	err = f.reader.Read(first, func(salt merkle.Salt, entry []byte) bool {
		entries, leaves = append(entries, string(entry)), append(leaves, merkle.Leaf(salt, entry))
		return uint64(len(leaves)) < count
	})
	if err != nil {
		return entries, err
	}
	proof, err := f.reader.Prove(first, count, f.length())
	if err == nil {
		require.NoError(f, merkle.Verify(leaves, first, proof, f.length(), f.reader.Certificate().Header.Root))
	}
	return entries, err
}

// check reads all that is kept, and then some stretches of it.
func (f *fixture) check() {
	f.Helper()
	kept := f.reader.First()
	for round, first, count := 0, kept, f.length()-kept; count > 0 && round < 8; round++ {
		entries, err := f.read(first, count)
		require.NoError(f, err)
		require.Equal(f, f.entries[first:first+count], entries)
		first = kept + f.random.Uint64N(f.length()-kept)
		count = 1 + f.random.Uint64N(f.length()-first)
	}
}

// catchUp commits what a peer has beyond the head, fetching only the batches that it lacks.
func (f *fixture) catchUp(peer *fixture) {
	f.Helper()
	held := map[digest.Digest]*ledger.Summary{}
	for _, batch := range f.recovered.Batches {
		held[batch.Summary.Digest] = batch.Summary
	}
	for f.ledger.Head().ID != peer.ledger.Head().ID {
		history, err := peer.History(f.ledger.Head().ID.Height)
		require.NoError(f, err)
		var outcomes []*ledger.Outcome
		parent := f.ledger.Head()
		for _, block := range history.Blocks {
			for _, tip := range block.Tips {
				if held[tip.Digest] == nil {
					batch, err := peer.CommittedBatch(wire.Piece{Height: block.Height, Tip: tip})
					require.NoError(f, err)
					_, err = f.PutBatch(batch)
					require.NoError(f, err)
					held[tip.Digest] = ledger.Summarize(f.ledger.Ring(), batch, nil)
				}
			}
			parent, err = f.ledger.Apply(parent, &block, func(name digest.Digest) *ledger.Summary { return held[name] })
			require.NoError(f, err)
			outcomes = append(outcomes, parent)
		}
		require.NoError(f, f.Commit(outcomes, history.Certificate))
	}
	f.entries = peer.entries
}
