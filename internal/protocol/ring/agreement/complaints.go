package agreement

import (
	"cmp"
	"slices"

	"github.com/carousel-log/carousel/internal/log/cluster"
	"github.com/carousel-log/carousel/internal/log/wire"
)

// Complaints keeps each member's highest complaint, which counts for all lower configurations.
type Complaints struct {
	ring    *cluster.Ring
	highest []wire.Complaint // one for each member that has complained, highest first
}

// NewComplaints returns an empty set.
func NewComplaints(ring *cluster.Ring) *Complaints { return &Complaints{ring: ring} }

// Against returns a member's complaint, if it has one against that configuration.
func (c *Complaints) Against(member cluster.ID, configuration uint64) (wire.Complaint, bool) {
	for _, held := range c.highest {
		if held.Member == member {
			return held, held.Configuration >= configuration
		}
	}
	return wire.Complaint{}, false
}

// Add checks a complaint and keeps it, unless it says nothing new.
func (c *Complaints) Add(complaint wire.Complaint) error {
	if _, known := c.Against(complaint.Member, complaint.Configuration); known {
		return nil
	}
	if err := complaint.Statement(c.ring.Epoch).Verify(c.ring, complaint.Vote); err != nil {
		return err
	}
	c.highest = slices.DeleteFunc(c.highest, func(held wire.Complaint) bool { return held.Member == complaint.Member })
	c.highest = append(c.highest, complaint)
	slices.SortStableFunc(c.highest, func(a, b wire.Complaint) int { return cmp.Compare(b.Configuration, a.Configuration) })
	return nil
}

// Reached returns the lowest configuration that F+1 complaints have not ended.
func (c *Complaints) Reached() uint64 {
	if len(c.highest) <= c.ring.Faulty() {
		return 0
	}
	return c.highest[c.ring.Faulty()].Configuration + 1
}

// Proof returns the complaints that bring another replica to Reached, which must not be 0.
func (c *Complaints) Proof() *wire.Complaints {
	return &wire.Complaints{Epoch: c.ring.Epoch, Complaints: slices.Clone(c.highest[:c.ring.Faulty()+1])}
}
