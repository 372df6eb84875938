package wire

import (
	"fmt"

	"github.com/carousel-log/carousel/internal/base/codec"
	"github.com/carousel-log/carousel/internal/base/sign"
	"github.com/carousel-log/carousel/internal/log/cluster"
)

// A Change asks for the next epoch's members.
type Change struct {
	Next      cluster.Membership
	Approvals []Vote
}

// Encode writes c.
func (c *Change) Encode(w *codec.Writer) {
	c.Next.Encode(w)
	codec.WriteList(w, c.Approvals)
}

// Decode reads c.
func (c *Change) Decode(r *codec.Reader) {
	c.Next.Decode(r)
	c.Approvals = codec.ReadList[Vote](r, cluster.MaxMembers)
}

// ApprovalsNeeded is a majority of the voters, which is always more than F. A
// chain has no liars and may be down to one member, so there one is enough.
func ApprovalsNeeded(ring *cluster.Ring) int {
	if ring.Protocol == cluster.ProtocolChain {
		return 1
	}
	return ring.Size()/2 + 1
}

// Statement returns what an approval signs.
func (c *Change) Statement() Statement {
	return Statement{Act: ActApprove, Epoch: c.Next.Epoch - 1, Digest: c.Next.Digest()}
}

// Approve adds a member's approval.
func (c *Change) Approve(ring *cluster.Ring, member cluster.ID, signer sign.Signer) {
	c.Approvals = append(c.Approvals, Vote{member, c.Statement().Sign(ring, signer)})
}

// Promotion returns the change, still unsigned, that gives a joining member its vote.
func Promotion(ring *cluster.Ring, joining cluster.ID) *Change {
	next := ring.Successor()
	for i, member := range next.Members {
		if member.ID == joining && member.Role == cluster.Joining {
			next.Members[i].Role = cluster.Voter
		}
	}
	return &Change{Next: next}
}

// Verify says why c cannot end the ring's epoch. The voters approved a joining
// member when they let it in, so its promotion takes its own signature alone.
func (c *Change) Verify(ring *cluster.Ring) error {
	if err := c.Next.Follows(&ring.Membership); err != nil {
		return err
	}
	if c.Next.Recovered() {
		return cluster.ErrRecovered
	}
	if c.promotes(ring) {
		return nil
	}
	for _, voter := range c.Next.Voters() {
		if before, _ := ring.Member(voter.ID); before.Key != voter.Key || before.Role != cluster.Voter {
			return fmt.Errorf("member %d must join and catch up before it votes", voter.ID)
		}
	}
	if needed := ApprovalsNeeded(ring); len(c.Approvals) < needed {
		return fmt.Errorf("the change has %d of the %d approvals that it needs", len(c.Approvals), needed)
	}
	return c.Statement().Verify(ring, c.Approvals...)
}

func (c *Change) promotes(ring *cluster.Ring) bool {
	if len(c.Approvals) != 1 {
		return false
	}
	member, _ := ring.Member(c.Approvals[0].Member)
	claim := sign.Claim{Key: member.Key, Message: c.Statement().Message(ring.Cluster), Signature: c.Approvals[0].Signature}
	promoted := Promotion(ring, member.ID).Next
	return member.Role == cluster.Joining && c.Next.Digest() == promoted.Digest() && ring.Verifier.Verify(claim)
}

// Request returns the sealed request that orders c.
func (c *Change) Request() (*Request, error) {
	request := &Request{Kind: MemberChange}
	if err := request.Entries.Add(codec.Marshal(c)); err != nil {
		return nil, err
	}
	request.Seal()
	return request, nil
}

// Change returns what a MemberChange request holds.
func (q *Request) Change() (*Change, error) {
	if q.Entries.count != 1 {
		return nil, fmt.Errorf("%w: a change is one entry", codec.ErrMalformed)
	}
	change := new(Change)
	return change, codec.Unmarshal(q.Entries.packed[EntryOverhead:], change)
}
