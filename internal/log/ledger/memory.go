package ledger

import "github.com/carousel-log/carousel/internal/base/digest"

// A memory is one table as a block finds it. It depends on the blocks before
// that one, and not on how many of them have committed.
type memory struct {
	committed *table
	which     int
	oldest    uint64 // the lowest serial that counts
	horizon   uint64 // the first index of that request; 0 while none is forgotten
}

// recall returns a table as a child of parent finds it.
func (l *Ledger) recall(parent *Outcome, which int) memory {
	m, end := memory{committed: &l.tables[which], which: which}, parent.tables[which].End
	if m.oldest = max(m.committed.Start, end-min(end, capacity(&l.ring.Membership, which))); m.oldest == 0 || m.oldest == end {
		return m
	}
	holder := m.committed
	for o := parent; o != nil; o = o.parent {
		if m.oldest >= o.tables[which].Start {
			holder = &o.tables[which]
			break
		}
	}
	_, m.horizon = holder.at(m.oldest)
	return m
}

// find looks in a block and in all before it.
func (m *memory) find(o *Outcome, request digest.Digest) (first uint64, found bool) {
	id := IDOf(request)
	for ; o != nil; o = o.parent {
		if first, found = o.tables[m.which].find(id, m.oldest); found {
			return first, true
		}
	}
	return m.committed.find(id, m.oldest)
}

func (m *memory) holds(o *Outcome, request digest.Digest) bool {
	_, found := m.find(o, request)
	return found
}
