package cluster

import (
	"github.com/carousel-log/carousel/internal/base/digest"
	"github.com/carousel-log/carousel/internal/base/sign"
)

// A Ring is one epoch of one cluster, ready for use. It never changes.
type Ring struct {
	Membership
	Cluster  digest.Digest // the identity that every signature covers
	Seats    []Member      // the voters; a position is an index into this
	Verifier sign.Verifier

	positions  map[ID]int
	stride     uint64
	recoveries []*Membership // of the history that the ring came from
}

// NewRing seats the voters of a valid membership.
func NewRing(identity digest.Digest, membership Membership, verifier sign.Verifier) *Ring {
	r := &Ring{Membership: membership, Cluster: identity, Seats: membership.Voters(), Verifier: verifier, positions: map[ID]int{}}
	for position, member := range r.Seats {
		r.positions[member.ID] = position
	}
	r.stride = uint64(stride(r.Size()))
	return r
}

// Next returns the ring of another epoch of the same cluster. It trusts the same recoveries.
func (r *Ring) Next(membership Membership) *Ring {
	next := NewRing(r.Cluster, membership, r.Verifier)
	next.recoveries = r.recoveries
	return next
}

// Size is N, the number of voters.
func (r *Ring) Size() int { return len(r.Seats) }

// Faulty is F, the number of voters that may lie. A chain allows none.
func (r *Ring) Faulty() int {
	if r.Protocol == ProtocolChain {
		return 0
	}
	return r.Tolerate.Faulty(r.Size())
}

// Quorum is Q: the votes that commit, and the reports that start a configuration.
func (r *Ring) Quorum() int { return r.Size() - r.Faulty() }

// Support is S: the reports that force a block into the next configuration, where a fifth may be faulty.
func (r *Ring) Support() int { return r.Size() - 3*r.Faulty() }

// Signatures is the number of votes in a certificate. Members of a chain do not
// lie, so the word of the last one stands for all.
func (r *Ring) Signatures() int {
	if r.Protocol == ProtocolChain {
		return 1
	}
	return r.Quorum()
}

// Position returns where a voter sits.
func (r *Ring) Position(id ID) (position int, votes bool) {
	position, votes = r.positions[id]
	return position, votes
}

// At returns who sits at a position, counted round the ring in either direction.
func (r *Ring) At(position int) ID { return r.Seats[(position%r.Size()+r.Size())%r.Size()].ID }

// Distance returns the hops from one voter to another, or 0 unless both vote.
func (r *Ring) Distance(from, to ID) int {
	start, first := r.positions[from]
	end, second := r.positions[to]
	if !first || !second {
		return 0
	}
	return (end - start + r.Size()) % r.Size()
}

// Sequencer returns who orders batches in a configuration.
func (r *Ring) Sequencer(configuration uint64) ID {
	size := uint64(r.Size())
	return r.Seats[configuration%size*r.stride%size].ID
}

// stride is the step from one sequencer to the next. It shares no factor with
// size, so everybody has a turn, and it is near the golden section, so that
// consecutive sequencers sit far apart and one region's outage costs few turns.
func stride(size int) int {
	step := max(1, (size*382+500)/1000)
	for greatestCommonDivisor(step, size) != 1 {
		step++
	}
	return step
}

func greatestCommonDivisor(a, b int) int {
	for b != 0 {
		a, b = b, a%b
	}
	return a
}
