package wire

import (
	"fmt"

	"github.com/carousel-log/carousel/internal/log/cluster"
)

// OverLimit returns an ErrTooLarge if the members' own limit on entries refuses r.
func (r *Request) OverLimit(members *cluster.Membership) error {
	if members.MaxEntryBytes == 0 {
		return nil
	}
	return EntryOverLimit(r.LargestEntry(), members)
}

// LargestEntry returns the size of the largest entry that r would add to the log.
func (r *Request) LargestEntry() (size int) {
	if r.Kind == MemberChange {
		return 0
	}
	for _, entry := range r.Entries.All() {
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
