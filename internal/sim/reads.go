package sim

import (
	"errors"

	"github.com/carousel-log/carousel/internal/log/cluster"
	"github.com/carousel-log/carousel/internal/log/wire"
	"github.com/carousel-log/carousel/internal/storage/store"
)

// acknowledged checks that the log holds a request's entries at the index that its client was told.
func (c *checker) acknowledged(request *wire.Request, first uint64) {
	if c.world.sharedPayload || c.world.violation != nil {
		return
	}
	for i, entry := range request.Entries.All() {
		index := int(first) + i
		if index >= len(c.entries) || c.entries[index] != string(entry) && c.entries[index] != unread {
			c.world.violate(Durability, "request %s was acknowledged at index %d, which holds another entry", request.Digest.Short(), index)
			return
		}
		c.entries[index] = string(entry)
	}
}

// checkServed reports whether a replica serves all that it has committed. Other
// bytes than the log's are a violation, and so is an error from a sound disk.
func (c *checker) checkServed(m *machine) bool {
	from, to := m.store.Reader().First(), m.ledger.Head().Block.Length
	entries, err := readEntries(m, from, to)
	for i, entry := range entries {
		if known := &c.entries[int(from)+i]; *known == unread {
			*known = entry
		} else if *known != entry {
			c.world.violate(Agreement, "%s serves %.40q at index %d, where the log has %.40q", m.name, entry, int(from)+i, *known)
		}
	}
	if m.rotten && errors.Is(err, store.ErrBeyondRepair) {
		c.world.paths["could not repair its index, and was wiped"]++
		c.world.after(0, wipe(m))
	}
	whole := err == nil && from+uint64(len(entries)) == to
	if !whole && !m.rotten {
		c.world.violate(Durability, "%s serves %d of the entries from %d to %d: %v", m.name, len(entries), from, to, err)
	}
	return whole
}

// checkFreshness checks what a fresh read relies on: among any 3F+1 answers, F+1
// reach the last committed block. So 2F members at most may say less. Where a third
// may be faulty, one of any Q answers has a lock that reaches it.
func (c *checker) checkFreshness() {
	if len(c.recoveryBlocks) > 0 {
		return // a recovery has given up more than F
	}
	w, last := c.world, c.blocks[c.height()]
	ring := c.rings[last.Epoch]
	short := w.suspectsIn(ring)
	for _, m := range w.machines {
		position, seated := ring.Position(m.id)
		if !seated || w.suspects[m.id] || !m.running() || ring.Seats[position].Key != m.signer.Public() {
			continue
		}
		status := m.replica.Status()
		told := status.AcceptedLength
		if ring.Tolerate == cluster.Third {
			told = status.LockedLength
		}
		if !status.Recovering && told < last.Length {
			short++
		}
	}
	if ring.Tolerate == cluster.Fifth && short > 2*tolerated(cluster.Fifth, ring.Size()) || short >= quorum(ring) {
		w.violate(Freshness, "%d members would tell a reader of fewer than the %d entries that have committed", short, last.Length)
	}
}
