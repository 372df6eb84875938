package ledger_test

import (
	"encoding/binary"
	"math/rand/v2"
	"runtime"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/carousel-log/carousel/internal/base/codec"
	"github.com/carousel-log/carousel/internal/base/digest"
	"github.com/carousel-log/carousel/internal/base/sign"
	"github.com/carousel-log/carousel/internal/log/cluster"
	"github.com/carousel-log/carousel/internal/log/ledger"
	"github.com/carousel-log/carousel/internal/log/wire"
	"github.com/carousel-log/carousel/internal/log/wire/wiretest"
)

// numbered stands for a request of one entry, with none of the hashing.
func numbered(number uint64, keyed bool, since uint64) ledger.Request {
	request := ledger.Request{Keyed: keyed, Since: since, Leaves: make([]digest.Digest, 1)}
	binary.BigEndian.PutUint64(request.Digest[:], number+1)
	return request
}

func order(l *ledger.Ledger, requests ...ledger.Request) []ledger.Result {
	outcome := l.Extend(l.Head(), []*ledger.Summary{{Requests: requests}})
	l.Commit(outcome)
	return outcome.Results[0]
}

func length(l *ledger.Ledger) uint64 { return l.Head().Block.Length }

// fill orders requests that are numbered by their indexes.
func fill(l *ledger.Ledger, count int, keyed bool) {
	for ; count > 0; count -= wire.MaxBatchRequests {
		requests := make([]ledger.Request, min(count, wire.MaxBatchRequests))
		for i := range requests {
			requests[i] = numbered(length(l)+uint64(i), keyed, length(l))
		}
		order(l, requests...)
	}
}

func restored(t *testing.T, l *ledger.Ledger) *ledger.Ledger {
	l, err := restore(codec.Marshal(l.State()))
	require.NoError(t, err)
	return l
}

func heap() int {
	var memory runtime.MemStats
	runtime.GC()
	runtime.ReadMemStats(&memory)
	return int(memory.HeapAlloc)
}

func TestAMillionKeysOutlastRequestsWithoutOne(t *testing.T) {
	const keys = 1 << 20
	before, l := heap(), ledger.New(wiretest.Ring(3, cluster.DefaultRemembered))
	fill(l, keys, true)
	fill(l, 500_000, false)
	require.Less(t, heap()-before, 40<<20)
	l = restored(t, l)
	for _, number := range []uint64{0, 4095, 4096, keys - 1} {
		require.Equal(t, ledger.Result{Verdict: ledger.Duplicate, First: number}, order(l, numbered(number, true, length(l)))[0])
	}
	require.Equal(t, ledger.KeyReach{Count: keys, Limit: keys}, l.Keys())

	fill(l, 5000, true)
	require.Equal(t, ledger.KeyReach{Count: keys, Limit: keys, From: 5000}, l.Keys())
	require.Equal(t, []ledger.Result{{Verdict: ledger.TooOld}, {Verdict: ledger.Duplicate, First: 5000}},
		order(l, numbered(4999, true, 4999), numbered(5000, true, 0)))
}

func TestALedgerWithoutKeysPaysNothingForThem(t *testing.T) {
	l := ledger.New(ring)
	fill(l, 100, false)
	require.Zero(t, l.State().Keys)
}

func TestKeysOfFormat1HoldAcrossTheUpgrade(t *testing.T) {
	members := ring.Membership
	members.Format = 1
	old := cluster.History{members}.Ring(0, sign.Ed25519)
	l := ledger.New(old)
	fill(l, 6, true)
	_, found := l.Find(numbered(1, true, 0).Digest)
	require.False(t, found, "format 1 must forget when its first release does")

	next := old.Successor()
	next.Format = 2
	change, err := wiretest.Approved(old, next).Request()
	require.NoError(t, err)
	l.Commit(l.Extend(l.Head(), []*ledger.Summary{ledger.Summarize(old, wiretest.Batch(old, wire.Tip{}, *change), nil)}))
	for _, l := range []*ledger.Ledger{restored(t, l), l} {
		fill(l, 100, false)
		require.Equal(t, []ledger.Result{{Verdict: ledger.Duplicate, First: 2}, {Verdict: ledger.TooOld}},
			order(l, numbered(2, true, length(l)), numbered(1, true, 1)))
	}
}

// The model keeps every request, and counts back through those of the same sort.
func TestBothTablesMatchAModel(t *testing.T) {
	const remembered = 600
	random, l := rand.New(rand.NewPCG(2, 0)), ledger.New(wiretest.Ring(3, remembered))
	type landing struct{ serial, first uint64 }
	landings, serials := map[uint64]landing{}, map[bool]uint64{}
	capacities := map[bool]uint64{false: remembered, true: 8 * remembered}
	for block := range 400 {
		var requests []ledger.Request
		var want []ledger.Result
		end, before := length(l), map[bool]uint64{false: serials[false], true: serials[true]}
		for range random.IntN(300) {
			number := random.Uint64N(20_000)
			keyed := number%3 > 0
			requests = append(requests, numbered(number, keyed, length(l)))
			if last, known := landings[number]; known && last.serial+capacities[keyed] >= before[keyed] {
				want = append(want, ledger.Result{Verdict: ledger.Duplicate, First: last.first})
				continue
			}
			want, landings[number] = append(want, ledger.Result{First: end}), landing{serials[keyed], end}
			serials[keyed], end = serials[keyed]+1, end+1
		}
		view := l.State()
		encoded := codec.Marshal(view)
		require.Equal(t, want, append([]ledger.Result(nil), order(l, requests...)...))
		require.Equal(t, encoded, codec.Marshal(view), "a view must stay as it is")
		if block%97 == 0 {
			l = restored(t, l)
		}
	}
}

func BenchmarkAKeyedRequestInAFullTable(b *testing.B) {
	l := ledger.New(wiretest.Ring(3, cluster.DefaultRemembered))
	fill(l, 1<<20, true)
	b.ResetTimer()
	fill(l, b.N, true)
}
