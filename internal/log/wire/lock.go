package wire

import (
	"cmp"
	"fmt"

	"github.com/carousel-log/carousel/internal/base/codec"
	"github.com/carousel-log/carousel/internal/log/cluster"
)

// A Rank orders the ballots of an epoch: by configuration, and then by height.
// The zero Rank is below that of any block that can be voted on.
type Rank struct{ Configuration, Height uint64 }

// Rank returns where b stands among the ballots of its epoch.
func (b Ballot) Rank() Rank { return Rank{b.Configuration, b.Block.Height} }

// Compare returns -1, 0 or 1 as r is below, equal to or above other.
func (r Rank) Compare(other Rank) int {
	return cmp.Or(cmp.Compare(r.Configuration, other.Configuration), cmp.Compare(r.Height, other.Height))
}

// A Lock is a quorum of the first of two votes on a block. It commits nothing.
// Its votes sign another act than a Certificate's, so it cannot pass as one.
type Lock struct {
	Ballot
	Votes []Vote
}

// Encode writes l.
func (l *Lock) Encode(w *codec.Writer) { (&Votes{Ballot: l.Ballot, Votes: l.Votes}).Encode(w) }

// Decode reads l.
func (l *Lock) Decode(r *codec.Reader) {
	var votes Votes
	votes.Decode(r)
	l.Ballot, l.Votes = votes.Ballot, votes.Votes
}

// Verify checks l in the ring of its epoch. It has no spare votes, since promises store it.
func (l *Lock) Verify(ring *cluster.Ring) error {
	if len(l.Votes) != ring.Quorum() {
		return fmt.Errorf("a lock has %d votes, not %d", ring.Quorum(), len(l.Votes))
	}
	return l.Statement(ActLock).Verify(ring, l.Votes...)
}
