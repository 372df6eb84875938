package wire

import (
	"fmt"

	"github.com/carousel-log/carousel/internal/log/cluster"
)

// OverLimit returns an ErrTooLarge if the members' own limit on entries refuses q.
func (q *Request) OverLimit(members *cluster.Membership) error {
	if members.MaxEntryBytes == 0 {
		return nil
	}
	return EntryOverLimit(q.LargestEntry(), members)
}

// LargestEntry returns the size of the largest entry that q would add to the log.
func (q *Request) LargestEntry() (size int) {
	if q.Kind == MemberChange {
		return 0
	}
	for _, entry := range q.Entries.All() {
		size = max(size, len(entry))
	}
	return size
}

// EntryOverLimit is OverLimit for an entry of that size.
func EntryOverLimit(size int, members *cluster.Membership) error {
	if limit := members.MaxEntryBytes; limit != 0 && uint64(size) > limit {
		return fmt.Errorf("an entry of %d bytes is %w: this cluster's limit is %d (carousel member limit)", size, ErrTooLarge, limit)
	}
	return nil
}
