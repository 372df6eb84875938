package wire

import "math"

// Opening returns a sealed request that makes for an epoch's first block, whose
// certificate frees clients from the keys before it. Every release orders the
// request, and none gives it an index, since it claims a longer log than there can be.
func Opening() *Request {
	request := &Request{Since: math.MaxUint64, Entries: Entries{count: 1, packed: make([]byte, EntryOverhead)}}
	request.Seal()
	return request
}

// Opens reports whether q, like Opening's, can never get an index.
func (q *Request) Opens() bool { return q.Since == math.MaxUint64 }
