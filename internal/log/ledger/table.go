package ledger

import (
	"hash/maphash"
	"math/bits"

	"github.com/carousel-log/carousel/internal/log/cluster"
)

// The ledger remembers requests in two tables, so that those without an
// idempotency key never push out one that has a key. Format 1 has only the first.
const (
	retryTable = iota
	keyTable
	tableCount
)

// keyFactor is how many times more rows the key table holds than the retry table.
const keyFactor = 8

// capacity returns how many rows a table holds.
func capacity(members *cluster.Membership, which int) uint64 {
	if which == keyTable {
		return keyFactor * uint64(members.Remembered)
	}
	return uint64(members.Remembered)
}

// seed keeps clients from choosing requests that share a bucket. No result depends on it.
var seed = maphash.MakeSeed()

// A table finds rows by their request. The rows of a bucket form a chain from the
// newest back, so forgetting a row costs nothing, and the index takes 8 bytes a row.
type table struct {
	Rows
	indexed uint64 // the serial from which the buckets count
	buckets []bucket
	steps   []uint32 // for each row, at its serial modulo the length: how far back the one before it is, or 0
}

// A bucket leads to its newest row. Each row of its chain has set two marks in it,
// so most searches for a new request end here, and wait for no other memory.
//
//	| 1 + the serial of its last row, less the table's indexed: 40 bits | marks: 24 bits |
type bucket uint64

const (
	markBits   = 24
	bucketSpan = 1<<(64-markBits) - 1 // serials
)

func emptyTable(start uint64) table { return table{Rows: Rows{Start: start, End: start, base: start}} }

func newTable(rows *Rows) table {
	t := table{Rows: rows.clone()}
	if t.Count() > 0 {
		t.reindex(t.Count())
	}
	return t
}

// reindex makes room for so many rows, rounded up to a power of four.
func (t *table) reindex(rows uint64) {
	room := 1 << ((bits.Len64(max(rows, 16)-1) + 1) &^ 1)
	t.indexed, t.buckets, t.steps = t.Start, make([]bucket, room/2), make([]uint32, room)
	for serial := t.Start; serial < t.End; serial++ {
		id, _ := t.at(serial)
		t.link(id, serial)
	}
}

// bucket returns that of a request, and the request's marks.
func (t *table) bucket(id RequestID) (_ *bucket, marks bucket) {
	hash := maphash.Comparable(seed, id)
	return &t.buckets[hash&uint64(len(t.buckets)-1)], 1<<(uint16(hash>>32)%markBits) | 1<<(uint16(hash>>48)%markBits)
}

// after returns 1 + the serial of a bucket's last row.
func (t *table) after(b bucket) uint64 { return t.indexed + uint64(b>>markBits) }

func (t *table) step(serial uint64) *uint32 { return &t.steps[serial&uint64(len(t.steps)-1)] }

func (t *table) link(id RequestID, serial uint64) {
	b, marks := t.bucket(id)
	var step uint32
	if after := t.after(*b); after > t.Start {
		step, marks = uint32(serial+1-after), marks|*b&(1<<markBits-1)
	}
	*b, *t.step(serial) = bucket(serial+1-t.indexed)<<markBits|marks, step
}

func (t *table) add(id RequestID, first uint64) {
	if t.Count() == uint64(len(t.steps)) || t.End-t.indexed >= bucketSpan {
		t.reindex(t.Count() + 1)
	}
	t.link(id, t.End)
	t.Rows.add(id, first)
}

// take adds the rows that follow its own, and keeps the last so many.
func (t *table) take(later *Rows, capacity uint64) {
	for serial := later.Start; serial < later.End; serial++ {
		t.forget(t.End + 1 - min(t.End+1, capacity))
		t.add(later.at(serial))
	}
}

// find returns the first index of a request whose serial is at least oldest.
func (t *table) find(id RequestID, oldest uint64) (first uint64, found bool) {
	if t.Count() == 0 {
		return 0, false
	}
	b, marks := t.bucket(id)
	if *b&marks != marks {
		return 0, false
	}
	for after, oldest := t.after(*b), max(oldest, t.Start); after > oldest; {
		if held, first := t.at(after - 1); held == id {
			return first, true
		}
		step := *t.step(after - 1)
		if step == 0 {
			break
		}
		after -= uint64(step)
	}
	return 0, false
}

// tables are a retry table and a key table.
type tables [tableCount]table

// following returns empty tables for the rows that come after those of ts.
func (ts *tables) following() tables {
	return tables{emptyTable(ts[retryTable].End), emptyTable(ts[keyTable].End)}
}
