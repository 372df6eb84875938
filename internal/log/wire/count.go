package wire

// Salts follow from a request's name, so its leaves are also the first leaves of
// any longer request with that name. A plain request therefore names its count in
// its number, where format 1 ignores it. A keyed one cannot: its digest must stay
// what an earlier release made of the same key and entries.
//
//	| count: 17 bits | countMark: 15 bits | the client's own number: 32 bits |
//
// The mark spares clients that number their requests at random, or by the clock.
const (
	countShift = 47
	markShift  = 32
	countMark  = 0x5ca7
)

// NameCount makes the name of a plain request fit no longer one. It comes before Seal.
func (q *Request) NameCount() {
	if q.Kind == Plain {
		q.Number = uint64(q.Entries.count)<<countShift | countMark<<markShift | uint64(uint32(q.Number))
	}
}

// Miscounted reports whether q has another count than it names. Format 2 rejects it.
func (q *Request) Miscounted() bool {
	marked := q.Number&(1<<countShift-1)>>markShift == countMark
	return q.Kind == Plain && marked && q.Number>>countShift != uint64(q.Entries.count)
}
