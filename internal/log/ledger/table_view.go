package ledger

import "github.com/carousel-log/carousel/internal/base/digest"

// A tableView is one table as a block finds it. It depends on the blocks before
// that one, and not on how many of them have committed.
type tableView struct {
	committed *table
	which     int
	oldest    uint64 // the lowest serial that counts
	horizon   uint64 // the first index of that request; 0 while none is forgotten
}

// viewAfter returns a table as a child of parent finds it.
func (l *Ledger) viewAfter(parent *Outcome, which int) tableView {
	v, end := tableView{committed: &l.tables[which], which: which}, parent.tables[which].End
	if v.oldest = max(v.committed.Start, end-min(end, capacity(&l.ring.Membership, which))); v.oldest == 0 || v.oldest == end {
		return v
	}
	holder := v.committed
	for o := parent; o != nil; o = o.parent {
		if v.oldest >= o.tables[which].Start {
			holder = &o.tables[which]
			break
		}
	}
	_, v.horizon = holder.at(v.oldest)
	return v
}

// find looks in a block and in all before it.
func (v *tableView) find(o *Outcome, request digest.Digest) (first uint64, found bool) {
	id := IDOf(request)
	for ; o != nil; o = o.parent {
		if first, found = o.tables[v.which].find(id, v.oldest); found {
			return first, true
		}
	}
	return v.committed.find(id, v.oldest)
}

func (v *tableView) holds(o *Outcome, request digest.Digest) bool {
	_, found := v.find(o, request)
	return found
}
