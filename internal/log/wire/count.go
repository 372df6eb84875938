package wire

// Salts follow from a request's name, so its leaves are also the first leaves of
// any longer request with that name. A plain request therefore names its count,
// in the top bits of its number, where format 1 ignores it. A keyed one cannot:
// its digest must stay what an earlier release made of the same key and entries.
const countShift = 47

// NameCount makes the name of a plain request fit no longer one. It comes before Seal.
func (q *Request) NameCount() {
	if q.Kind == Plain {
		q.Number = q.Number&(1<<countShift-1) | uint64(q.Entries.count)<<countShift
	}
}

// Miscounted reports whether q has another count than it names. Format 2 rejects it.
func (q *Request) Miscounted() bool {
	named := q.Number >> countShift
	return q.Kind == Plain && named != 0 && named != uint64(q.Entries.count)
}
