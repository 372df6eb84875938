package ledger

import (
	"github.com/carousel-log/carousel/internal/base/codec"
	"github.com/carousel-log/carousel/internal/base/digest"
)

// A key is half of a request's digest: 128 bits still stop anyone from forging
// a match for another's request, and the table takes half the memory.
type key [16]byte

func keyOf(request digest.Digest) key { return key(request[:len(key{})]) }

// A row remembers a request that is in the log.
type row struct {
	key   key
	first uint64 // the index of its first entry
}

// Encode writes r.
func (r *row) Encode(w *codec.Writer) {
	w.Fixed(r.key[:])
	w.U64(r.first)
}

// Decode reads r.
func (r *row) Decode(reader *codec.Reader) {
	reader.Fixed(r.key[:])
	r.first = reader.U64()
}

// A table is a run of consecutive requests. A request's serial is the number of
// requests before it in the whole log.
type table struct {
	start   uint64 // the serial of rows[0]
	rows    []row
	serials map[key]uint64
}

func newTable(start uint64) table { return table{start: start, serials: map[key]uint64{}} }

func (t *table) end() uint64 { return t.start + uint64(len(t.rows)) }

func (t *table) add(r row) {
	t.serials[r.key] = t.end()
	t.rows = append(t.rows, r)
}

// find returns the first index of a request whose serial is at least oldest.
func (t *table) find(k key, oldest uint64) (first uint64, found bool) {
	serial, found := t.serials[k]
	if !found || serial < oldest {
		return 0, false
	}
	return t.rows[serial-t.start].first, true
}

// forget drops the requests whose serial is below oldest.
func (t *table) forget(oldest uint64) {
	for ; t.start < oldest; t.start, t.rows = t.start+1, t.rows[1:] {
		if k := t.rows[0].key; t.serials[k] == t.start {
			delete(t.serials, k)
		}
	}
}
